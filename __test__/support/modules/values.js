import { defineJob } from 'tailrace'

export default defineJob((env, args) => {
  env
    .fromData(['plain "text"', args, { big: 2n ** 70n, set: new Set([1]), map: new Map([['a', null]]) }, new Date(0)])
    .print()
})
