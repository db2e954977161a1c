-- Applies a batch of commits: all of them, or none if an expected version is wrong.
--
-- KEYS: receipt, jobs, leases, unconfirmed, sequence, then the documents to check, those to set, and the commands' keys
-- ARGV: the batch's number, "1" if it is essential, "1" if replicas must confirm it,
--       the number of documents to check, then each one's version (0 if it must be missing),
--       how many of those to set must be missing, which are the first,
--       the number to set, then each one's value,
--       the number of commands, then each one's name, number of keys to run it on, number of arguments and arguments,
--       the number of job changes, then each one's operation, id, time ("" for none) and holder,
--       a channel, then the topics to publish
-- Returns the checks that failed, counted from 0. None means that it was applied.
local receipt, jobs, leases, unconfirmed, sequence = KEYS[1], KEYS[2], KEYS[3], KEYS[4], KEYS[5]
local call = redis.call

-- Lua can unpack only so many values at once. The number is even, so that pairs stay together.
local chunk = 2000

local function callWith(name, key, values)
  for first = 1, #values, chunk do
    call(name, key, unpack(values, first, math.min(first + chunk - 1, #values)))
  end
end

-- A writer sends one batch at a time, in rising numbers. A number that was already reached is a resend after a lost reply.
if tonumber(call('GET', receipt) or '0') >= tonumber(ARGV[1]) then return {} end

local key, arg, failed = 6, 4, {}

local function nextCount()
  arg = arg + 1
  return tonumber(ARGV[arg - 1])
end

local checks = nextCount()
for check = 0, checks - 1 do
  local expected = ARGV[arg] == '0' and '' or ARGV[arg] .. ' '
  if call('GETRANGE', KEYS[key], 0, #ARGV[arg]) ~= expected then failed[#failed + 1] = check end
  key, arg = key + 1, arg + 1
end
local fresh = nextCount()
if fresh > chunk or (fresh > 0 and call('EXISTS', unpack(KEYS, key, key + fresh - 1)) > 0) then
  for i = 0, fresh - 1 do
    if call('EXISTS', KEYS[key + i]) == 1 then failed[#failed + 1] = checks + i end
  end
end
if #failed > 0 then return failed end

-- A full Redis refuses a script only at its first write, and never refuses a DEL.
if ARGV[2] == '1' then call('DEL', receipt) end
call('SET', receipt, ARGV[1], 'EX', '3600')

local sets = nextCount()
for first = 0, sets - 1, chunk / 2 do
  local values = {}
  for i = 0, math.min(chunk / 2, sets - first) - 1 do
    values[2 * i + 1] = KEYS[key + first + i]
    values[2 * i + 2] = ARGV[arg + first + i]
  end
  call('MSET', unpack(values))
end
if ARGV[3] == '1' then
  local marks, score = {}, tonumber(call('GET', sequence) or '0') + 1
  for i = 0, sets - 1 do
    marks[2 * i + 1] = score
    marks[2 * i + 2] = KEYS[key + i]
  end
  callWith('ZADD', unconfirmed, marks)
end
key, arg = key + sets, arg + sets

for _ = 1, nextCount() do
  local name, first, last = ARGV[arg], arg + 3, arg + 2 + tonumber(ARGV[arg + 2])
  for _ = 1, tonumber(ARGV[arg + 1]) do
    if call(name, KEYS[key], unpack(ARGV, first, last)) == 0 and name == 'HINCRBY' then
      call('HDEL', KEYS[key], ARGV[first])
    end
    key = key + 1
  end
  arg = last + 1
end

local function earlier(a, b)
  if a == '' or (b ~= '' and tonumber(b) < tonumber(a)) then return b end
  return a
end

-- Jobs are changed in memory and then written together. A lease is "holder", or "holder time" if the job was scheduled
-- while it ran. In both tables "" is none.
local changes = nextCount()
local ids, leaseOf, newLease, newDue = {}, {}, {}, {}
for i = 0, changes - 1 do
  local id = ARGV[arg + 4 * i + 1]
  if not leaseOf[id] then
    ids[#ids + 1] = id
    leaseOf[id] = ''
  end
end
for first = 1, #ids, chunk do
  for i, lease in ipairs(call('HMGET', leases, unpack(ids, first, math.min(first + chunk - 1, #ids)))) do
    leaseOf[ids[first + i - 1]] = lease or ''
  end
end

for _ = 1, changes do
  local op, id, at, caller = ARGV[arg], ARGV[arg + 1], ARGV[arg + 2], ARGV[arg + 3]
  local holder, again = newLease[id] or leaseOf[id], ''
  if holder ~= caller then holder, again = string.match(holder, '^([^ ]*) ?(.*)$') end
  local leased = holder ~= ''
  local mine = leased and holder == caller
  if op == 'release' and not mine then op, at = 'schedule', '0' end

  if op == 'release' then
    newLease[id] = ''
    newDue[id] = earlier(at, again)
  elseif op == 'schedule' and leased then
    newLease[id] = holder .. ' ' .. earlier(at, again)
  elseif op == 'schedule' or (op == 'renew' and mine) then
    newDue[id] = at
  elseif op == 'cancel' and not leased then
    newDue[id] = ''
  end
  arg = arg + 4
end

local ended, held, gone, due = {}, {}, {}, {}
for _, id in ipairs(ids) do
  if newLease[id] == '' then
    ended[#ended + 1] = id
  elseif newLease[id] then
    held[#held + 1] = id
    held[#held + 1] = newLease[id]
  end
  if newDue[id] == '' then
    gone[#gone + 1] = id
  elseif newDue[id] then
    due[#due + 1] = newDue[id]
    due[#due + 1] = id
  end
end
callWith('HDEL', leases, ended)
callWith('HSET', leases, held)
callWith('ZREM', jobs, gone)
callWith('ZADD', jobs, due)

for topic = arg + 1, #ARGV do
  call('PUBLISH', ARGV[arg], ARGV[topic])
end
return {}
