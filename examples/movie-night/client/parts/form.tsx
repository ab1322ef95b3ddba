import { type ComponentProps, createContext, type ReactNode, use, useEffect, useId, useRef, useState } from 'react'
import { explain, type Failure, needsNoWords, type Problem, type Words } from '../problems'
import { queries } from '../queries'

export type Fields = Record<string, string>

/** Runs one action at a time, and then loads the screen's data again: a refusal may mean that it was out of date. */
export function useAction(onFailure: (error: Failure) => void): [boolean, (action: () => unknown) => Promise<void>] {
  const [isBusy, setBusy] = useState(false)
  async function run(action: () => unknown): Promise<void> {
    if (isBusy) return
    setBusy(true)
    try {
      await action()
    } catch (error) {
      if (!needsNoWords(error as Failure)) onFailure(error as Failure)
    }
    await queries.invalidateQueries()
    setBusy(false)
  }
  return [isBusy, run]
}

const ProblemContext = createContext<Problem | undefined>(undefined)

export interface FormProps {
  button: string
  look?: 'stacked' | 'inline' | 'stacked quiet'
  words?: Words
  /** Shown after a success. */
  done?: string
  onSubmit(fields: Fields): unknown
  children?: ReactNode
}

/** Shows a failure beside the field that it is about, or else beside its button. */
export function Form({ button, look = 'stacked', words, done, onSubmit, children }: FormProps): ReactNode {
  const form = useRef<HTMLFormElement>(null)
  const [problem, setProblem] = useState<Problem>()
  const [isDone, setDone] = useState(false)
  const [isBusy, run] = useAction((error) => {
    const { text, field } = explain(error, words)
    setProblem(Object.keys(fields()).some((name) => field?.test(name)) ? { text, field } : { text })
  })
  const fields = (): Fields => Object.fromEntries(new FormData(form.current ?? undefined)) as Fields
  async function submit(): Promise<void> {
    setProblem(undefined)
    setDone(false)
    await onSubmit(fields())
    setDone(true)
  }
  return (
    <form
      ref={form}
      className={look}
      onSubmit={(event) => {
        event.preventDefault()
        void run(submit)
      }}
    >
      <ProblemContext value={problem}>{children}</ProblemContext>
      {problem && !problem.field && <p role="alert">{problem.text}</p>}
      {/* A button that is `disabled` would lose the focus. */}
      <button type="submit" aria-disabled={isBusy}>
        {button}
      </button>
      {done && <p role="status">{isDone && done}</p>}
    </form>
  )
}

export function Field({ label, name, ...rest }: { label: string; name: string } & ComponentProps<'input'>): ReactNode {
  const id = useId()
  const input = useRef<HTMLInputElement>(null)
  const given = use(ProblemContext)
  const problem = given?.field?.test(name) ? given : undefined
  useEffect(() => problem && input.current?.focus(), [problem])
  return (
    <div className="field">
      <label>
        {label}
        <input ref={input} name={name} required aria-invalid={!!problem} aria-describedby={problem && id} {...rest} />
      </label>
      {problem && (
        <p id={id} role="alert">
          {problem.text}
        </p>
      )}
    </div>
  )
}

export const UsernameField = (): ReactNode => (
  <Field label="Username" name="username" autoComplete="username" autoCapitalize="none" spellCheck={false} />
)

export const EmailField = ({ given }: { given?: string }): ReactNode => (
  <Field label="Email" name="email" type="email" autoComplete="email" defaultValue={given} />
)

export const NewPasswordField = (): ReactNode => (
  <Field
    label="Password"
    name="password"
    type="password"
    autoComplete="new-password"
    placeholder="8 characters or more"
  />
)

export const PasswordField = ({ name = 'password' }: { name?: string }): ReactNode => (
  <Field label="Password" name={name} type="password" autoComplete="current-password" />
)

export const CodeField = (input: Partial<ComponentProps<typeof Field>>): ReactNode => (
  <Field
    label="Code from your app, or a recovery code"
    name="code"
    autoComplete="one-time-code"
    autoCapitalize="none"
    spellCheck={false}
    {...input}
  />
)

/** Asks for a code once the server wants one. The password is then sent again with it. */
export function PasswordForm({ onSubmit, children, ...form }: FormProps): ReactNode {
  const [needsCode, setNeedsCode] = useState(false)
  async function submit(fields: Fields): Promise<void> {
    try {
      await onSubmit(fields)
    } catch (error) {
      if (needsCode || (error as Failure).code !== 'GATEHOUSE_CODE_REQUIRED') throw error
      setNeedsCode(true)
    }
  }
  return (
    <Form {...form} onSubmit={submit}>
      {children}
      <PasswordField />
      {needsCode && <CodeField autoFocus required={false} />}
    </Form>
  )
}
