// What happens to a finger, a key and the focus when the page changes under them.

const DOUBLE_TAP_MS = 400

// The second half of a double tap would hit whatever has moved under the finger, such as the next film.
let timer: number | undefined
function pauseTaps(): void {
  document.body.classList.add('settling')
  clearTimeout(timer)
  timer = setTimeout(() => document.body.classList.remove('settling'), DOUBLE_TAP_MS)
}
addEventListener('click', ({ target }) => target instanceof Element && target.closest('a, button') && pauseTaps(), true)

// Enter, held or pressed twice, would send a form again and again: a mistyped password would lock her out.
let lastKey: KeyboardEvent | undefined
addEventListener('keydown', (event) => {
  const isAgain = lastKey?.key === 'Enter' && lastKey.target === event.target
  const isSoon = event.timeStamp - (lastKey?.timeStamp ?? 0) < DOUBLE_TAP_MS
  if (event.key === 'Enter' && (event.repeat || (isAgain && isSoon))) event.preventDefault()
  lastKey = event
})

// When the focused element goes, the heading above it takes over. Not the next button: Enter may be pressed twice too.
let trail: Element[] = []
addEventListener('focusin', (event) => {
  trail = event.composedPath().filter((target) => target instanceof Element)
})
function keepFocus(): void {
  if (trail[0]?.isConnected !== false || document.activeElement !== document.body) return
  const around = trail.find((element) => element.isConnected && element.matches('dialog, section, body'))
  around?.querySelector<HTMLElement>('h1, h2')?.focus({ preventScroll: true })
}

new MutationObserver((changes) => {
  const nodes = changes.flatMap((change) => [...change.addedNodes, ...change.removedNodes])
  if (nodes.some((node) => node instanceof Element && node.querySelector('a, button'))) pauseTaps()
  keepFocus()
}).observe(document.body, { childList: true, subtree: true })
