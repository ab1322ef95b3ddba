// All that accounts/ may use of this folder.

export { chooseCookie, isTokenRefusal, MOST_DUPLICATE_COOKIES } from './enforce/duplicate-cookies.js'
export { noteToken } from './enforce/refusal-events.js'
export type { Guard } from './guard.js'
export { firstAuthentication, stateOf } from './request-state.js'
export { type CookieSettings, clearCookies, cookiesFor, setCookies } from './transport/cookies.js'
export { checkCrossSite } from './transport/cross-site.js'
export { readCookies, readLocation, toHeaderValue } from './transport/locations.js'
export { stopSliding } from './transport/sliding.js'
