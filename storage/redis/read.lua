-- Runs one reading command on each key, all at one moment. MULTI would do the same, but a full Redis refuses it.
--
-- ARGV: the command, then the arguments that follow its key
local replies = {}
for i, key in ipairs(KEYS) do
  replies[i] = redis.call(ARGV[1], key, unpack(ARGV, 2))
end
return replies
