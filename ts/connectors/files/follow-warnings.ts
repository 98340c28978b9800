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
