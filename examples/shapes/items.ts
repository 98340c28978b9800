// The input of this example, and of shapes-patterns.
export type Shape = 'rectangle' | 'triangle' | 'circle'

export interface Item {
  time: number
  colour: string
  shape: Shape
}

export const items: Item[] = [
  { time: 10, colour: 'red', shape: 'rectangle' },
  { time: 20, colour: 'blue', shape: 'rectangle' },
  { time: 30, colour: 'red', shape: 'rectangle' },
  { time: 40, colour: 'blue', shape: 'circle' }, // Too early for the snowman.
  { time: 50, colour: 'red', shape: 'triangle' }, // Completes two houses.
  { time: 60, colour: 'blue', shape: 'circle' },
  { time: 70, colour: 'red', shape: 'circle' },
  { time: 80, colour: 'blue', shape: 'circle' }, // Completes a snowman.
  { time: 90, colour: 'blue', shape: 'triangle' }, // Too late for the house.
  { time: 100, colour: 'red', shape: 'circle' }, // Completes a snowman.
]
