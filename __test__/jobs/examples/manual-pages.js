// Reads the pages of the manual. docs/contributing.md gives the conventions for their code blocks.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../support/folders.js'

const FENCED = /^```(\w*)\n(.*?)^```$/gms

export const PAGES = readdirSync(join(root, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`)

export const textOf = (page) => readFileSync(join(root, page), 'utf8')

/** `files` by name, and the `commands` with what each must print. */
export function projectOf(page) {
  const text = textOf(page)
  const project = { files: {}, commands: [] }
  for (const { 1: language, 2: code, index } of text.matchAll(FENCED)) {
    const dataFile = /`([\w.-]+)`:\n\n$/.exec(text.slice(0, index))?.[1]
    if (language === 'ts' || language === 'js') {
      const line = text.slice(0, index).split('\n').length
      project.files[/^\/\/ ([\w.-]+\.[jt]s)\n/.exec(code)?.[1] ?? `line-${line}.${language}`] = code
    } else if (language === 'console') {
      for (const [, line, stdout] of code.matchAll(/^\$ (.*)\n((?:[^$\n].*\n)*)/gm))
        project.commands.push({ line, stdout })
    } else if (dataFile !== undefined) project.files[dataFile] = code
  }
  return project
}

const proseOf = (page) => textOf(page).replace(FENCED, '')

export function linksOf(page) {
  return Array.from(proseOf(page).matchAll(/\]\(([^):]+)\)/g), ([, target]) => target)
}

/** As GitHub makes them. */
export function anchorsOf(page) {
  return Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}
