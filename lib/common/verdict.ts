/** Kleene's three-valued logic. `undecided` is neither true nor false: no negation turns it into a pass. */
export type Verdict = 'pass' | 'fail' | 'undecided'

export function verdictOf(holds: boolean): Verdict {
  return holds ? 'pass' : 'fail'
}

export function not(verdict: Verdict): Verdict {
  return verdict === 'undecided' ? verdict : verdictOf(verdict === 'fail')
}

export function or(first: Verdict, second: Verdict): Verdict {
  return first === 'pass' || second === 'fail' ? first : second
}

export function and(first: Verdict, second: Verdict): Verdict {
  return first === 'fail' || second === 'pass' ? first : second
}
