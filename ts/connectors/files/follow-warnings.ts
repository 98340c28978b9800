// What a source that follows says when it cannot give each line exactly once.
import { warn } from '../../base/errors.js'

export function warnReplaced(path: string, next: string): void {
  warn(
    'FILE_REPLACED',
    `${path} was edited, truncated or replaced, so ${next === path ? 'it' : next} is read from its start. After an ` +
      'edit, the lines that it kept come again. After a rotation that left no plain copy, any lines that were not ' +
      'read yet are lost: rotate by renaming, and keep the newest rotated file uncompressed.',
  )
}

export function warnCopied(path: string, original: string): void {
  warn(
    'FILE_COPIED',
    `${path} looks like a copy of ${original}, and is read as a new file, so the lines that they share come again. ` +
      'Follow a glob that such copies do not match.',
  )
}

export function warnWrittenAgain(path: string): void {
  warn(
    'FILE_COPIED',
    `${path} starts with the lines of a file that was there before, and is read as a new file, so those come again. ` +
      'To have a file go on where it was, put it back with its modification time, as mv and cp -p do.',
  )
}

export function warnForgotten(path: string): void {
  warn(
    'FILE_COPIED',
    `${path} is read as a new file, but is older than the gone files that the job remembers. If it was read before it ` +
      'went away, its lines come again, as will those of other such files. Keep files that were read out of the ' +
      'followed paths.',
  )
}

export function warnMissed(patterns: readonly string[]): void {
  warn(
    'FILE_GONE',
    `A file of ${patterns.join(', ')} was listed, and had gone before it could be opened, as others may. Its lines are ` +
      'not read unless it comes back. Leave a file in place until it has been read, and start the names of temporary ' +
      'files with a dot.',
  )
}

export function warnWrapped(patterns: readonly string[]): void {
  warn(
    'FILE_SOURCE_WRAPPED',
    `The fileSource() of ${patterns.join(', ')} is read through another source, which hides from the job how followed ` +
      'files move. Lines may come again after files are moved or copied, and a file that is moved back may stay unread. ' +
      'Wrap it as { ...source, read }, and pass its splits and positions on as they are.',
  )
}

export function warnCutOff(path: string, line: number): void {
  warn(
    'FILE_REPLACED',
    `${path} was deleted or moved away after line ${line} was read, and its later lines are lost unless it is moved ` +
      'back. Leave a file in place until it has been read.',
  )
}

export function warnGone([first, ...others]: string[]): void {
  warn(
    'FILE_GONE',
    `${first}${others.length > 0 ? ` and ${others.length} more followed files have` : ' has'} gone since the ` +
      'checkpoint. Any lines that were not read by then stay unread, unless the file is put back.',
  )
}
