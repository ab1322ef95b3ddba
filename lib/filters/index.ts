export type { Filter } from '../rules/filter.js'
export { matches } from './matches.js'
