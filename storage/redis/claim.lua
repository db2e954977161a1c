-- Leases the jobs that are due.
--
-- KEYS: jobs, leases
-- ARGV: now, the holder, the end of the lease, the most to take
-- Returns when the next job is due ("" if never), then each job's id and "1"
-- if it was still leased to another, else "0".
local jobs, leases = KEYS[1], KEYS[2]
local result = { '' }
for _, id in ipairs(redis.call('ZRANGEBYSCORE', jobs, '-inf', ARGV[1], 'LIMIT', 0, ARGV[4])) do
  -- Removing comes first, so that a full Redis lets the script go on.
  local orphaned = redis.call('HDEL', leases, id) == 1
  redis.call('HSET', leases, id, ARGV[2])
  redis.call('ZADD', jobs, ARGV[3], id)
  result[#result + 1] = id
  result[#result + 1] = orphaned and '1' or '0'
end
result[1] = redis.call('ZRANGE', jobs, 0, 0, 'WITHSCORES')[2] or ''
return result
