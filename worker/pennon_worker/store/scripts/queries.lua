-- Questions that need more than one read, and one consistent answer.

local SCAN_BUDGET = 1000 -- Jobs looked at in one call, so that a search never holds Redis for long.

local function matches(id, request)
  for _, facet in ipairs(request.facets) do
    if not redis.call('ZSCORE', index_key(request.scope, facet), id) then return false end
  end
  return not request.search or string.find(redis.call('HGET', job_key(id), 'search'), request.search, 1, true)
end

-- Answers matching jobs below the number `before`, newest first, and the number to go on from (0 at the end).
function commands.list(request)
  local index
  for _, facet in ipairs(request.facets) do
    local key = index_key(request.scope, facet)
    if not index or redis.call('ZCARD', key) < redis.call('ZCARD', index) then index = key end
  end
  local budget = (request.search or #request.facets > 1) and SCAN_BUDGET or request.limit
  local entries = redis.call('ZRANGE', index, '(' .. request.before, 0, 'BYSCORE', 'REV', 'LIMIT', 0, budget + 1, 'WITHSCORES')
  local jobs = {}
  for i = 1, #entries, 2 do
    if #jobs == request.limit or i > 2 * budget then return {jobs, entries[i - 1]} end
    if matches(entries[i], request) then table.insert(jobs, cjson.encode(load(entries[i]))) end
  end
  return {jobs, 0}
end

-- Answers the job with its log and iterations from the given offsets. Those of a done job come whole, packed.
function commands.progress(request)
  local job = load(request.id)
  if not job then return nil end
  local log, iterations = false, false
  if job.state == 'done' then
    if request.log then log = redis.call('GET', part_key(job.id, 'log.z')) end
    if request.iterations then iterations = redis.call('GET', part_key(job.id, 'iterations.z')) end
  else
    if request.log then log = redis.call('GETRANGE', part_key(job.id, 'log'), request.log, -1) end
    if request.iterations then
      iterations = redis.call('LRANGE', part_key(job.id, 'iterations'), request.iterations, -1)
    end
  end
  return {cjson.encode(job), log, iterations}
end

-- Answers the numbers of queued and running jobs, the running ones, the memory and its limit, and whether it is full.
function commands.overview()
  local running = {}
  for _, id in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    local job = load(id)
    if job then table.insert(running, {job.worker, cjson.encode(job)}) end
  end
  local used, most = memory()
  local full = most > 0 and used + ENDING_BYTES > ADMITTING * most
  return {count(EVERYONE, 'queued'), count(EVERYONE, 'running'), running, used, most, full}
end

-- Answers the first of the commands that this user of Redis may not run, or nothing.
function commands.forbidden(request)
  for _, words in ipairs(request.commands) do
    if not redis.acl_check_cmd(unpack(words)) then return words end
  end
end
