export { checkStore } from './check-store.js'
