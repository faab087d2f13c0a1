-- Runs steps as one transaction. ARGV has the kind, the value and the bound for each of KEYS, and
-- then whether to write each key with a command of its own. A key holds its list as text.
-- Nothing is written before every condition is known to hold.
local before, lists, changed, reads = {}, {}, {}, {}
for i, key in ipairs(KEYS) do
  local kind, value, bound = ARGV[3 * i - 2], ARGV[3 * i - 1], tonumber(ARGV[3 * i])
  before[key] = before[key] or redis.call('GET', key) or ''
  local list = lists[key] or before[key]
  local number = tonumber(string.match(list, '%S+$') or 0)
  if kind == 'read' then
    reads[#reads + 1] = list
  elseif kind == 'append' then
    list = list .. ' ' .. value
  elseif kind == 'add' and number + value >= bound then
    list = string.format('%d', number + value)
  elseif kind == 'write' or kind == 'cas' and number == bound then
    list = value
  else
    return redis.error_reply('REJECTED a condition does not hold')
  end
  lists[key], changed[key] = list, changed[key] or kind ~= 'read'
end
local writes = {}
for key, list in pairs(lists) do
  local alone, old = changed[key] and ARGV[#ARGV] == '1', before[key]
  if alone and string.sub(list, 1, #old) == old then
    -- Only what is new: the whole list would make up for an earlier write that the log has lost.
    redis.call('APPEND', key, string.sub(list, #old + 1))
  elseif alone then
    redis.call('SET', key, list)
  elseif changed[key] then
    table.insert(writes, key)
    table.insert(writes, list)
  end
end
if #writes > 0 then
  redis.call('MSET', unpack(writes))
end
return reads
