import type { ReactNode } from 'react'
import { explain, type Words } from '../problems'
import { ask } from './dialog'
import { useAction } from './form'

interface ButtonProps {
  /** For a screen reader, where the text alone does not say what is acted on. */
  name?: string
  /** The title of a failure, which is told in a dialog, since the button's row may be gone by then. */
  failure?: string
  words?: Words
  look?: 'quiet' | 'main'
  isSpent?: boolean
  onPress(): unknown
  children: ReactNode
}

export function Button({ name, failure, words, look = 'quiet', isSpent, onPress, children }: ButtonProps): ReactNode {
  const [isBusy, run] = useAction((error) => {
    const problem = <p role="alert">{explain(error, words).text}</p>
    void ask(failure ?? 'That did not work', () => problem, { cancel: 'Close' })
  })
  return (
    <button
      type="button"
      className={look}
      aria-label={name}
      aria-disabled={isBusy || isSpent}
      onClick={() => isSpent || run(onPress)}
    >
      {children}
    </button>
  )
}
