import { defineJob } from 'tailrace'

function checkAmount(amount: number): number {
  if (amount === 3) throw new RangeError('three is too much')
  return amount
}

export default defineJob((env) => void env.fromData([1, 2, 3]).map(checkAmount).name('check').print(), {
  restart: { attempts: 1, delay: 10 },
})
