import { configError } from '../../common/errors.js'

export const SWEEP_BATCH = 1000

// PostgreSQL would cut a longer name to 63 bytes.
const TABLE_NAME = /^([A-Za-z_]\w{0,62}\.)?[A-Za-z_]\w{0,62}$/
/** Any number would do, as long as every process takes the same one. */
const CREATION_LOCK = 0x6761_7465_6873
const NOW = 'statement_timestamp()'

/** Each statement that answers gives text in a column `value`, which no type parser of the client alters. */
export type Statements = Record<
  'createTable' | 'get' | 'getFew' | 'isAbsent' | 'insert' | 'update' | 'remove' | 'increment' | 'sweep',
  string
>

export function statementsFor(name: unknown): Statements {
  if (typeof name !== 'string' || !TABLE_NAME.test(name)) {
    throw configError(
      'postgresStore: "table" must be a name or schema.name, each of up to 63 letters, digits and underscores, ' +
        'not starting with a digit'
    )
  }
  const table = `"${name.replace('.', '"."')}"`

  return {
    // Not IF NOT EXISTS: that needs the right to create even when the table is there, and fails in a race.
    createTable: `DO $$ BEGIN
      IF to_regclass('${table}') IS NULL THEN
        PERFORM pg_advisory_xact_lock(${CREATION_LOCK});
        CREATE TABLE ${table} (key text COLLATE "C" PRIMARY KEY, value text NOT NULL, expires_at timestamptz NOT NULL);
        CREATE INDEX ON ${table} (expires_at);
      END IF;
      EXCEPTION WHEN duplicate_table THEN NULL;
      END $$`,

    // A JSON array with an item for each key, so that a short answer is an error and never an absent entry.
    // A look-up for each key keeps to the index, where `key = ANY (…)` lets the planner scan a small table.
    get: `SELECT array_to_json(ARRAY(
      SELECT (SELECT value FROM ${table} AS entry WHERE entry.key = wanted.key AND expires_at > ${NOW})
      FROM unnest($1::text[]) WITH ORDINALITY AS wanted (key, place) ORDER BY place))::text AS value`,

    // For one token's keys, where planning `get` would cost more than all else. A JSON object of those that exist.
    getFew: `SELECT coalesce(json_object_agg(key, value) FILTER (WHERE expires_at > ${NOW}), '{}')::text AS value
      FROM ${table} WHERE key IN ($1, $2, $3)`,

    isAbsent: `SELECT (1 - count(*))::text AS value FROM ${table} WHERE key = $1 AND expires_at > ${NOW}`,

    insert: countRows(`INSERT INTO ${table} AS entry (key, value, expires_at) VALUES ($1, $2, ${expiryAfter('$3')})
      ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at
      WHERE entry.expires_at <= ${NOW}`),

    update: countRows(`UPDATE ${table} SET value = $3, expires_at = ${expiryAfter('$4')}
      WHERE key = $1 AND value = $2 AND expires_at > ${NOW}`),

    remove: countRows(`DELETE FROM ${table} WHERE key = $1 AND value = $2 AND expires_at > ${NOW}`),

    increment: `INSERT INTO ${table} AS entry (key, value, expires_at)
      VALUES ($1, greatest(0, $2::bigint)::text, ${expiryAfter('$3')})
      ON CONFLICT (key) DO UPDATE SET
        value = CASE WHEN entry.expires_at > ${NOW}
          THEN greatest(0, entry.value::bigint + $2::bigint)::text ELSE excluded.value END,
        expires_at = CASE WHEN entry.expires_at > ${NOW} THEN entry.expires_at ELSE excluded.expires_at END
      RETURNING value, CASE WHEN isfinite(expires_at)
        THEN floor((extract(epoch FROM expires_at) - extract(epoch FROM ${NOW})) * 1000)::bigint::text
        ELSE '-1' END AS ttl`,

    // The lock keeps a row from being revived between the choice and the deletion.
    sweep: countRows(`DELETE FROM ${table} WHERE key = ANY (ARRAY(
      SELECT key FROM ${table} WHERE expires_at <= ${NOW} LIMIT ${SWEEP_BATCH} FOR UPDATE SKIP LOCKED))`)
  }
}

/** The parameter is in milliseconds, or null for never. */
function expiryAfter(parameter: string): string {
  return `coalesce(${NOW} + ${parameter}::float8 * interval '1 millisecond', 'infinity')`
}

function countRows(change: string): string {
  return `WITH changed AS (${change} RETURNING 1) SELECT count(*)::text AS value FROM changed`
}
