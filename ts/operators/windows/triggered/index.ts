export { GlobalWindowDriver } from './global-window-driver.js'
export { TimeWindowDriver } from './time-window-driver.js'
