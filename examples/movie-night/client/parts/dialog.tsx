import type { ReactNode } from 'react'
import { flushSync } from 'react-dom'
import { createRoot } from 'react-dom/client'
import { Form } from './form'

/**
 * Opens a modal dialog, which takes the focus and gives it back. It lies outside the screens, so it outlives them.
 * Gives true if its content calls `finish`, and false if it is cancelled. With `cancel: null` it cannot be.
 */
export function ask(
  title: string,
  content: (finish: () => void) => ReactNode,
  { cancel = 'Cancel' }: { cancel?: string | null } = {}
): Promise<boolean> {
  const dialog = document.body.appendChild(document.createElement('dialog'))
  const root = createRoot(dialog)
  dialog.ariaLabel = title
  if (cancel === null) {
    dialog.setAttribute('closedby', 'none')
    dialog.oncancel = (event) => event.preventDefault()
  }
  flushSync(() =>
    root.render(
      <>
        <h2 tabIndex={-1}>{title}</h2>
        {content(() => dialog.close('finished'))}
        {cancel && (
          <button type="button" className="quiet" onClick={() => dialog.close()}>
            {cancel}
          </button>
        )}
      </>
    )
  )
  dialog.showModal()
  // The heading has the focus, so that all is read from the top, unless there is a password to type.
  dialog.querySelector<HTMLElement>('[type=password]')?.focus()
  return new Promise((resolve) => {
    dialog.onclose = () => {
      root.unmount()
      dialog.remove()
      resolve(dialog.returnValue === 'finished')
    }
  })
}

export function confirm(question: string, detail: string, button: string): Promise<boolean> {
  return ask(question, (finish) => (
    <Form button={button} onSubmit={finish}>
      <p>{detail}</p>
    </Form>
  ))
}

export function closeDialogs(selector = 'dialog'): void {
  for (const dialog of document.querySelectorAll<HTMLDialogElement>(selector)) dialog.close()
}
