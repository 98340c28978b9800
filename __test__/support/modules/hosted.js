import { defineJob } from 'tailrace'

export const builds = []

export default defineJob((env, [index]) => builds[index](env))
