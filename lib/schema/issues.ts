import type { SchemaIssue } from './schema-error.js'
import type { Dictionary } from './values.js'

/** What a check gives in place of a value. Its paths are relative to that value. */
export class Refusal {
  readonly issues: readonly SchemaIssue[]

  constructor(issues: readonly SchemaIssue[]) {
    this.issues = issues
  }

  /** The same refusal, seen from the object or list that holds the value. */
  under(key: string | number): Refusal {
    return new Refusal(this.issues.map((issue) => relocate(issue, toSegment(key))))
  }
}

/** Gives nothing for a value that passes. */
export type Assertion = (value: unknown) => Refusal | undefined

export function refuse(keyword: string, message: string, params: Dictionary = {}): Refusal {
  return new Refusal([{ instancePath: '', schemaPath: `#/${keyword}`, keyword, params, message }])
}

export function toSegment(key: string | number): string {
  return `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`
}

export function fromSegment(token: string): string {
  return token.replaceAll('~1', '/').replaceAll('~0', '~')
}

/** The path as seen from `start`. An app's keyword may have given its error another. */
export function below(start: string, path: string): string {
  return path.startsWith(start) ? path.slice(start.length) : path
}

// Beside the issues and not in them, as the app and ajv-errors get those very objects.
const reworded = new WeakSet<SchemaIssue>()

export function relocate(issue: SchemaIssue, path: string, schemaPath = '#'): SchemaIssue {
  const moved = {
    ...issue,
    instancePath: path + issue.instancePath,
    schemaPath: schemaPath + issue.schemaPath.slice(1)
  }
  if (reworded.has(issue)) reworded.add(moved)
  return moved
}

/** Applies a `message` option. The innermost one wins. */
export function reword(issue: SchemaIssue, message: string): SchemaIssue {
  if (!reworded.has(issue)) issue.message = message
  reworded.add(issue)
  return issue
}

/** Ajv's errors in our words. */
export function worded(issues: readonly SchemaIssue[], message: string): SchemaIssue[] {
  return issues.map((issue) => ({ ...issue, message }))
}

export function describeIssues(subject: string, issues: readonly SchemaIssue[]): string {
  return issues.map((issue) => `${subject}${issue.instancePath} ${issue.message}`).join(', ')
}
