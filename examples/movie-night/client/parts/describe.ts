// The first match wins: Edge also says Chrome, Chrome says Safari, and Android says Linux.
const BROWSERS = { Edge: /Edg\w*\//, Firefox: /Firefox\/|FxiOS\//, Chrome: /Chrome\/|CriOS\//, Safari: /Safari\// }
const SYSTEMS = { Android: /Android/, iOS: /iPhone|iPad/, Windows: /Windows/, macOS: /Macintosh/, Linux: /Linux/ }

export function describeDevice(userAgent: string | null): string {
  if (userAgent === null) return 'Unknown device'
  const [browser, system] = [BROWSERS, SYSTEMS].map(
    (patterns) => Object.entries(patterns).find(([, pattern]) => pattern.test(userAgent))?.[0]
  )
  return browser && system ? `${browser} on ${system}` : userAgent.slice(0, 100)
}

export function describeTime(time: string): string {
  return new Date(time).toLocaleString(undefined, {
    month: 'short',
    day: 'numeric',
    hour: 'numeric',
    minute: '2-digit'
  })
}
