import { registerClass } from 'tailrace'

/** An exact amount that is not negative: `units` divided by ten to the power of `scale`. */
export class Decimal {
  constructor(
    readonly units: bigint,
    readonly scale: number,
  ) {}

  static parse(text: string): Decimal {
    const [whole, fraction = ''] = text.split('.')
    return new Decimal(BigInt(whole + fraction), fraction.length)
  }

  times(count: number): Decimal {
    return new Decimal(this.units * BigInt(count), this.scale)
  }

  toJSON(): string {
    const digits = String(this.units).padStart(this.scale + 1, '0')
    return this.scale === 0 ? digits : `${digits.slice(0, -this.scale)}.${digits.slice(-this.scale)}`
  }
}

// With this, a Decimal is still a Decimal after it has been in a join's state, a checkpoint or another thread.
registerClass('Decimal', Decimal)
