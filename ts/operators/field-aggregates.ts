// sum, min, max, minBy and maxBy, as the functions of a reduce.
import { show, TailraceError } from '../base/errors.js'
import type { Fields } from '../codec/fields.js'
import { specializer } from '../codec/specialize.js'

export interface FieldAggregate {
  readonly operation: 'sum' | 'min' | 'max' | 'minBy' | 'maxBy'
  readonly field: string
  /** Whether the first of equal records wins. */
  readonly first: boolean
}

export interface FieldReduce extends FieldAggregate {
  /**
   * It changes `sum` in place. That is never an input record, since an operator keeps a copy of the first, as an object
   * or as bytes.
   */
  reduce(this: void, sum: unknown, record: unknown): unknown
  /** For the records that `reduce` does not see at once, such as the first. Returns the field's value. */
  check(this: void, record: unknown): unknown
}

export function fieldReduceOf(aggregate: FieldAggregate): FieldReduce {
  return { ...aggregate, ...functionsFor(aggregate) }
}

/** Specialized, so that each aggregate reads its field as quickly as a function written for it. */
const functionsFor = specializer({ badField, mixedTypes }, ({ badField, mixedTypes }, aggregate: FieldAggregate) => {
  const { operation, field, first } = aggregate
  const isSum = operation === 'sum'
  const wantsLeast = operation === 'min' || operation === 'minBy'
  const takesRecord = operation === 'minBy' || operation === 'maxBy'

  const functions = {
    check(this: void, record: unknown): unknown {
      const value = typeof record === 'object' && record !== null ? (record as Fields)[field] : undefined
      if (typeof value === 'number' ? !Number.isNaN(value) : typeof value === 'bigint') return value
      if (!isSum && (typeof value === 'string' || (value instanceof Date && !Number.isNaN(value.getTime()))))
        return value
      throw badField(aggregate, record, value)
    },

    // The values are typed as numbers here. The operators mean the same for the other types that `check` lets through.
    reduce(this: void, sum: unknown, record: unknown): unknown {
      const value = functions.check(record) as number
      const fields = sum as Fields
      const held = fields[field] as number
      const areNumbers = typeof value === 'number' && typeof held === 'number'
      if (!areNumbers && typeof value !== typeof held) throw mixedTypes(aggregate, held, value)
      if (isSum) fields[field] = held + value
      else if (takesRecord && !first) return (wantsLeast ? value <= held : value >= held) ? record : sum
      else if (wantsLeast ? value < held : value > held) {
        if (takesRecord) return record
        fields[field] = typeof value === 'object' ? new Date(value) : value
      }
      return sum
    },
  }
  return functions
})

function badField({ operation, field }: FieldAggregate, record: unknown, value: unknown): TailraceError {
  const wanted = operation === 'sum' ? 'a number or a bigint' : 'a number, a bigint, a string or a valid Date'
  const found =
    typeof record !== 'object' || record === null
      ? 'the record is no object or array'
      : `it is ${value === undefined ? 'missing' : show(value)}`
  return new TailraceError(
    'BAD_FIELD',
    `${operation}(): the field ${show(field)} must be ${wanted}, but ${found}. Map or filter the records first.`,
  )
}

function mixedTypes({ operation, field }: FieldAggregate, held: unknown, value: unknown): TailraceError {
  return new TailraceError(
    'BAD_FIELD',
    `${operation}(): the field ${show(field)} is ${show(value)}, which is of another type than the result so far, ` +
      `${show(held)}. Map the records to one type first.`,
  )
}
