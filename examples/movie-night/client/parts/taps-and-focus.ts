// What happens to a finger, and to the focus, when the page changes under them.

const DOUBLE_TAP_MS = 400
let timer: number | undefined

/** The second half of a double tap would hit whatever has moved under the finger, such as the next film. */
export function pauseTaps(): void {
  document.body.classList.add('settling')
  clearTimeout(timer)
  timer = setTimeout(() => document.body.classList.remove('settling'), DOUBLE_TAP_MS)
}

addEventListener('click', ({ target }) => target instanceof Element && target.closest('a, button') && pauseTaps(), true)

// When the focused element goes, the heading above it takes over. Not the next button: Enter may be pressed twice too.
let trail: Element[] = []
addEventListener('focusin', (event) => {
  trail = event.composedPath().filter((target) => target instanceof Element)
})
new MutationObserver(() => {
  if (trail[0]?.isConnected !== false || document.activeElement !== document.body) return
  const around = trail.find((element) => element.isConnected && element.matches('dialog, section, body'))
  around?.querySelector<HTMLElement>('h1, h2')?.focus({ preventScroll: true })
}).observe(document.body, { childList: true, subtree: true })
