-- Applies a batch of commits: all of them, or none if an expected version is wrong.
--
-- KEYS: receipt, jobs, leases, a document for each check, a key for each command
-- ARGV: the batch's number,
--       the number of checks, then each one's expected version,
--       the number of commands, then each one's name, number of arguments and arguments,
--       the number of job changes, then each one's operation, id, time ("" for none) and holder,
--       a channel, then the topics to publish
-- Returns the checks that failed, counted from 0. None means that it was applied.
local receipt, jobs, leases = KEYS[1], KEYS[2], KEYS[3]
local call = redis.call

-- A writer sends one batch at a time, in rising numbers. A number that was
-- already reached is a resend after a lost reply. Writing the receipt again
-- gives a WAIT that follows something to wait for.
local reached = tonumber(call('GET', receipt) or '0')
if reached >= tonumber(ARGV[1]) then
  call('EXPIRE', receipt, 3600)
  return {}
end

local key, arg, failed = 4, 3, {}
for check = 0, tonumber(ARGV[2]) - 1 do
  local expected = ARGV[arg]
  if expected == '0' then
    if call('EXISTS', KEYS[key]) == 1 then failed[#failed + 1] = check end
  elseif call('GETRANGE', KEYS[key], 0, #expected) ~= expected .. ' ' then
    failed[#failed + 1] = check
  end
  key, arg = key + 1, arg + 1
end
if #failed > 0 then return failed end

-- This write comes first: a full Redis refuses a script only at its first.
call('SET', receipt, ARGV[1], 'EX', '3600')

local commands = tonumber(ARGV[arg])
arg = arg + 1
for _ = 1, commands do
  local name, last = ARGV[arg], arg + 1 + tonumber(ARGV[arg + 1])
  if call(name, KEYS[key], unpack(ARGV, arg + 2, last)) == 0 and name == 'HINCRBY' then
    call('HDEL', KEYS[key], ARGV[arg + 2])
  end
  key, arg = key + 1, last + 1
end

-- A lease is "holder", or "holder time" if the job was scheduled while it ran.
local function earlier(a, b)
  if a == '' or (b ~= '' and tonumber(b) < tonumber(a)) then return b end
  return a
end

local function setDue(id, at)
  if at == '' then call('ZREM', jobs, id) else call('ZADD', jobs, at, id) end
end

local changes = tonumber(ARGV[arg])
arg = arg + 1
for _ = 1, changes do
  local op, id, at, caller = ARGV[arg], ARGV[arg + 1], ARGV[arg + 2], ARGV[arg + 3]
  local holder, again = string.match(call('HGET', leases, id) or '', '^([^ ]*) ?(.*)$')
  local leased = holder ~= ''
  local mine = leased and holder == caller
  if op == 'release' and not mine then op, at = 'schedule', '0' end

  if op == 'release' then
    call('HDEL', leases, id)
    setDue(id, earlier(at, again))
  elseif op == 'schedule' and leased then
    call('HSET', leases, id, holder .. ' ' .. earlier(at, again))
  elseif op == 'schedule' or (op == 'renew' and mine) then
    setDue(id, at)
  elseif op == 'cancel' and not leased then
    setDue(id, '')
  end
  arg = arg + 4
end

for topic = arg + 1, #ARGV do
  call('PUBLISH', ARGV[arg], ARGV[topic])
end
return {}
