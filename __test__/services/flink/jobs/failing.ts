import { defineJob } from 'tailrace'

function checkAmount(amount: number): number {
  if (amount === 3) throw new RangeError('three is too much')
  return amount
}

export default defineJob(
  (env, [how]) => {
    const check = how === 'exit' ? () => process.exit(7) : checkAmount
    env.fromData([1, 2, 3]).map(check).name('check').print()
  },
  { restart: { attempts: 1, delay: 10 } },
)
