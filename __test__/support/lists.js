export const range = (length, from = 0) => Array.from({ length }, (_, i) => from + i)
export const sorted = (numbers) => numbers.toSorted((a, b) => a - b)
export const into = (list) => (record) => void list.push(record)
