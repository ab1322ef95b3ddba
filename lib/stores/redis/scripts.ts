// Scripts go by EVAL and not EVALSHA, which would take a second round trip after each restart of the server.
// docs/stores/stores.md lists the commands in them, for an ACL.

export const PROBE = 'return 1'

/**
 * Gives the values, and on a replica one item more. Deleting a key that is absent changes nothing, but a replica
 * refuses it. Not MGET: that reads a key of another type as absent, and a client may serve it from a cache.
 */
export const GET = `local values, absent = {}
for i, key in ipairs(KEYS) do
  values[i] = redis.call('GET', key)
  if not values[i] then absent = key end
end
local refusal = absent and redis.pcall('DEL', absent)
if type(refusal) == 'table' and refusal.err:find('READONLY') then values[#KEYS + 1] = 'replica' end
return values`

const CHECK_PERMIT = `if ARGV[1] ~= '1' then
return redis.error_reply('ERR The connection was lost during this write, so it may or may not have happened') end`

/** ARGV: permit, expected, next, ttl. A value comes with '=' before it, so that empty text can stand for no entry. */
export const SWAP = `${CHECK_PERMIT}
local current = redis.call('GET', KEYS[1])
if (current and '=' .. current or '') ~= ARGV[2] then return {0} end
if ARGV[3] == '' then redis.call('DEL', KEYS[1])
elseif ARGV[4] == 'Infinity' then redis.call('SET', KEYS[1], ARGV[3]:sub(2))
else redis.call('SET', KEYS[1], ARGV[3]:sub(2), 'PX', ARGV[4]) end
return {1}`

/** ARGV: permit, amount, ttl. */
export const INCREMENT = `${CHECK_PERMIT}
local isNew = redis.call('EXISTS', KEYS[1]) == 0
if redis.call('INCRBY', KEYS[1], ARGV[2]) < 0 then redis.call('SET', KEYS[1], '0', 'KEEPTTL') end
if isNew and ARGV[3] ~= 'Infinity' then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return {redis.call('GET', KEYS[1]), string.format('%.0f', redis.call('PTTL', KEYS[1]))}`
