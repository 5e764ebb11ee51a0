-- Questions that only a script can answer, or that would take a client many times as long.

local SCAN_BUDGET = 1000 -- Jobs looked at in one call, so that a search never holds Redis for long.

local function matches(id, request)
  for _, facet in ipairs(request.facets) do
    if not redis.call('ZSCORE', index_key(request.scope, facet), id) then return false end
  end
  return not request.search or string.find(redis.call('HGET', job_key(id), 'search'), request.search, 1, true)
end

-- Jobs are numbered as they are created. Answers the number of the first in the index whose time `is_late`.
local function first_number(index, is_late)
  local low, high, number = 0, redis.call('ZCARD', index), math.huge
  while low < high do
    local middle = math.floor((low + high) / 2)
    local id, score = unpack(redis.call('ZRANGE', index, middle, middle, 'WITHSCORES'))
    if is_late(tonumber(redis.call('HGET', job_key(id), 'created_at'))) then
      high, number = middle, tonumber(score)
    else
      low = middle + 1
    end
  end
  return number
end

-- Answers matching jobs below the number `before`, newest first, and the number to go on from (0 at the end).
function commands.list(request)
  local index
  for _, facet in ipairs(request.facets) do
    local key = index_key(request.scope, facet)
    if not index or redis.call('ZCARD', key) < redis.call('ZCARD', index) then index = key end
  end
  local budget = (request.search or #request.facets > 1) and SCAN_BUDGET or request.limit
  local least, before = 0, request.before or math.huge
  if request.created_after then
    least = first_number(index, function(time) return time > request.created_after end)
  end
  if request.created_before then
    before = math.min(before, first_number(index, function(time) return time >= request.created_before end))
  end
  local entries = redis.call('ZRANGE', index, '(' .. before, least, 'BYSCORE', 'REV', 'LIMIT', 0, budget + 1, 'WITHSCORES')
  local jobs = {}
  for i = 1, #entries, 2 do
    if #jobs == request.limit or i > 2 * budget then return {jobs, entries[i - 1]} end
    if matches(entries[i], request) then table.insert(jobs, cjson.encode(load(entries[i]))) end
  end
  return {jobs, 0}
end

-- Answers each hash as JSON, or nothing in its place. redis-py is slow to read so many fields one by one.
function commands.read(request)
  local found = {}
  for i, key in ipairs(request.keys) do
    local fields = read_hash(key)
    found[i] = fields and cjson.encode(fields) or false
  end
  return found
end

-- Answers the first of the commands that this user of Redis may not run, or nothing.
function commands.forbidden(request)
  for _, words in ipairs(request.commands) do
    if not redis.acl_check_cmd(unpack(words)) then return words end
  end
end
