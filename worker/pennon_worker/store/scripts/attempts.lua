-- A worker holds a job by a token and a lease. Once the token is replaced, nothing that it sends counts,
-- so a job has one result however often it runs. Each command can be repeated after a lost answer.

-- Leases run on a clock that only `sweep` moves, and by little at a time. While Redis is away
-- or the whole machine stalls it stands still, so healthy workers do not lose their jobs.
local LONGEST_TICK = 1.5

local function lease_clock() return tonumber(redis.call('HGET', LEASE_CLOCK, 'reading') or 0) end

local function held(request)
  local job = load(request.id)
  if job and job.state == 'running' and job.token == request.token then return job end
end

local function renew(request) redis.call('ZADD', LEASES, lease_clock() + request.lease, request.id) end

function commands.renew(request)
  if held(request) then renew(request) end
end

-- Counts a duration in the first histogram bucket that holds it. The bounds are powers of four.
local function observe(name, seconds)
  local power = math.max(-3, math.ceil(math.log(math.max(seconds, 1e-9)) / math.log(4)))
  redis.call('HINCRBY', COUNTERS, name .. ':' .. (power == 0 and 0 or power), 1)
  redis.call('HINCRBYFLOAT', COUNTERS, name .. ':sum', string.format('%.6f', seconds))
end

-- Answers the job, its source, and what earlier attempts left; or nothing if the job is not to be had.
function commands.claim(request)
  local job = held(request)
  if not job then
    job = load(request.id)
    if not job or job.state == 'done' then return move({id = request.id, owner = ''}, 'out') end
    if #commands.ready({ids = {job.id}}) == 0 then return nil end
    local capped = request.max_running and count(job.owner, 'running') >= request.max_running
    if capped or redis.call('EXISTS', request.suspended) == 1 then return enqueue(job, 'front') end
    if not job.started_at then
      update(job, {started_at = now()})
      observe('waiting', job.started_at - job.created_at)
    end
    redis.call('ZADD', TURNS, now(), job.owner)
    enter(job, {state = 'running', token = request.token, worker = request.worker, attempts = job.attempts + 1})
  end
  renew(request)

  local claim = {cjson.encode(load(job.id))}
  -- It has even lost the worker that was to end it, so what it stores may be what kills them.
  if tonumber(job.attempts) > request.max_attempts + 1 then return claim end
  local function add(value) table.insert(claim, value or '') end
  for _, file in ipairs({'model', 'row', 'col'}) do add(redis.call('HGET', source_key(job.source), file)) end
  add(redis.call('GET', part_key(job.id, 'start')) or job.start_from and redis.call('GET', start_key(job.start_from)))
  for _, part in ipairs({'outline', 'point', 'iterate', 'log'}) do add(redis.call('GET', part_key(job.id, part))) end
  add(table.concat(redis.call('LRANGE', part_key(job.id, 'iterations'), 0, -1), '\n'))
  return claim
end

local function keep(job, request, parts)
  update(job, request.fields)
  for part, value in pairs(parts) do
    if #value > 0 then set_part(job.id, part, value) end
  end
end

-- Stores what is new, if there is room. Answers what the worker should do, and how much is stored:
-- if that is less than the worker thought, as after a power cut, it sends the rest again.
function commands.report(request, log, iterations, metadata, point, iterate)
  local job = held(request)
  if not job then return {'lost', 0, 0, 0} end
  renew(request)

  local log_key, iterations_key = part_key(job.id, 'log'), part_key(job.id, 'iterations')
  local added, replacing = #log + #iterations, #metadata + #point + #iterate
  local fits = (added == 0 or has_room(added, STORING)) and (replacing == 0 or has_room_for(job.id, replacing))
  if fits then
    keep(job, request, {outline = metadata, point = point, iterate = iterate})
    if #log > 0 and redis.call('STRLEN', log_key) == request.log_offset then
      redis.pcall('APPEND', log_key, log) -- It fails at proto-max-bulk-len. The worker has the whole log.
    end
    if redis.call('LLEN', iterations_key) == request.iterations_offset then
      for record in string.gmatch(iterations, '[^\n]+') do redis.call('RPUSH', iterations_key, record) end
    end
    if added + #metadata > 0 then publish('progress:' .. job.id) end
  end
  local instruction = job.cancelling and 'cancel' or 'go_on'
  return {instruction, redis.call('STRLEN', log_key), redis.call('LLEN', iterations_key), fits and 1 or 0}
end

-- Gives a job back. A worker that is shutting down does not count its attempt against the job.
function commands.release(request)
  local job = held(request)
  if not job then return end
  if request.counts then
    redis.call('HINCRBY', COUNTERS, 'retries', 1)
  else
    update(job, {attempts = job.attempts - 1})
  end
  requeue(job)
end

-- Ends a job, unless its lease is 'lost' or the store is 'full'. Without a token, only a job that is queued and
-- has not run since the caller looked. With `bare`, the job gives up its metadata, and there is always room.
function commands.finish(request, log, iterations, metadata, point, result, resume, sol)
  local job = load(request.id)
  if not job or job.token ~= request.token or job.state == 'done' then return 'lost' end
  if not request.token and redis.call('STRLEN', part_key(job.id, 'log')) ~= request.log_offset then return 'lost' end
  local bytes = #log + #iterations + #metadata + #point + #result + #resume + #sol
  if not (request.bare or bytes <= ENDING_BYTES or has_room_for(job.id, bytes)) then return 'full' end

  withdraw(job)
  for _, part in ipairs({'log', 'iterations', 'point', 'iterate', request.bare and 'outline' or nil}) do
    delete_part(job.id, part)
  end
  redis.call('HDEL', job_key(job.id), 'objective', 'cancelling')
  keep(job, request, {
    ['log.z'] = log, ['iterations.z'] = iterations, outline = metadata, point = point, result = result, resume = resume, sol = sol
  })
  enter(job, {state = 'done', status = request.status, finished_at = now()})
  release_followers(job)
  charge(job)
  call_back(job_key(job.id))
  if job.batch then recount(job, 0, 1) else redis.call('ZADD', FINISHED, job.finished_at, job.id) end
  redis.call('HINCRBY', COUNTERS, 'status:' .. job.status, 1)
  if job.started_at then observe('solving', job.finished_at - job.started_at) end
  return 'stored'
end

-- Queues again the jobs of silent workers.
function commands.sweep()
  if redis.call('EXISTS', LEASES) == 0 then return end
  local time = now()
  local tick = time - (redis.call('HGET', LEASE_CLOCK, 'moved_at') or time)
  local reading = lease_clock() + math.max(0, math.min(tick, LONGEST_TICK))
  redis.call('HSET', LEASE_CLOCK, 'reading', reading, 'moved_at', time)
  for _, id in ipairs(redis.call('ZRANGE', LEASES, '-inf', reading, 'BYSCORE')) do
    redis.call('ZREM', LEASES, id)
    commands.release({id = id, token = redis.call('HGET', job_key(id), 'token'), counts = true})
  end
end
