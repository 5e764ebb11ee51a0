-- A worker holds a job by a token and a lease. Once the token is replaced, nothing that it sends counts,
-- so a job has one result however often it runs. Each command can be repeated after a lost answer.

-- Leases run on a clock that only `sweep` moves, and by little at a time. While Redis is away
-- or the whole machine stalls it stands still, so healthy workers do not lose their jobs.
local LONGEST_TICK = 1.5
local LONGEST_STRANDING = 3

local function lease_clock() return tonumber(redis.call('HGET', LEASE_CLOCK, 'reading') or 0) end

local function held(request)
  local job = load(request.id)
  if job and job.state == 'running' and job.token == request.token then return job end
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
    if not job or job.state ~= 'queued' then
      redis.call('LREM', TAKEN, 1, request.id)
      redis.call('HDEL', STRANDED, request.id)
      return nil
    end
    dequeue(job)
    if not job.started_at then
      update(job, {started_at = now()})
      observe('waiting', job.started_at - job.created_at)
    end
    enter(job, {state = 'running', token = request.token, worker = request.worker, attempts = job.attempts + 1})
  end
  redis.call('ZADD', LEASES, lease_clock() + request.lease, job.id)

  local claim = {cjson.encode(load(job.id)), unpack(redis.call('HMGET', source_key(job.source), 'model', 'row', 'col'))}
  for _, part in ipairs({'start', 'outline', 'point', 'log'}) do
    table.insert(claim, redis.call('GET', part_key(job.id, part)) or '')
  end
  table.insert(claim, table.concat(redis.call('LRANGE', part_key(job.id, 'iterations'), 0, -1), '\n'))
  return claim
end

local function keep(job, request, metadata, point)
  update(job, request.fields)
  if #metadata > 0 then redis.call('SET', part_key(job.id, 'outline'), metadata) end
  if #point > 0 then redis.call('SET', part_key(job.id, 'point'), point) end
end

-- Renews the lease and stores what is new. Answers what the worker should do, and how much is stored:
-- if that is less than the worker thought, as after a power cut, it sends the rest again.
function commands.report(request, log, iterations, metadata, point)
  local job = held(request)
  if not job then return {'lost', 0, 0} end
  redis.call('ZADD', LEASES, lease_clock() + request.lease, job.id)
  keep(job, request, metadata, point)

  local log_key, iterations_key = part_key(job.id, 'log'), part_key(job.id, 'iterations')
  if #log > 0 and redis.call('STRLEN', log_key) == request.log_offset then redis.call('APPEND', log_key, log) end
  if redis.call('LLEN', iterations_key) == request.iterations_offset then
    for record in string.gmatch(iterations, '[^\n]+') do redis.call('RPUSH', iterations_key, record) end
  end
  if #log + #iterations + #metadata > 0 then publish('progress:' .. job.id) end
  return {job.cancelling and 'cancel' or 'go_on', redis.call('STRLEN', log_key), redis.call('LLEN', iterations_key)}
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

-- Ends a job. Without a token, only a job that is queued and has not run since the caller looked.
function commands.finish(request, log, iterations, metadata, point, result, sol)
  local job = load(request.id)
  if not job or job.token ~= request.token or job.state == 'done' then return 0 end
  if not request.token and redis.call('STRLEN', part_key(job.id, 'log')) ~= request.log_offset then return 0 end

  withdraw(job)
  redis.call('DEL', part_key(job.id, 'log'), part_key(job.id, 'iterations'), part_key(job.id, 'point'))
  redis.call('HDEL', job_key(job.id), 'objective', 'cancelling')
  keep(job, request, metadata, point)
  for part, value in pairs({['log.z'] = log, ['iterations.z'] = iterations, result = result, sol = sol}) do
    redis.call('SET', part_key(job.id, part), value)
  end
  enter(job, {state = 'done', status = request.status, finished_at = now()})
  release_followers(job)
  if job.batch then recount(job, 0, 1) else redis.call('ZADD', FINISHED, job.finished_at, job.id) end
  redis.call('HINCRBY', COUNTERS, 'status:' .. job.status, 1)
  if job.started_at then observe('solving', job.finished_at - job.started_at) end
  return 1
end

local function take_back(id)
  redis.call('ZREM', LEASES, id)
  local job = load(id)
  if job then
    redis.call('HINCRBY', COUNTERS, 'retries', 1)
    requeue(job)
  end
end

-- For a supervisor, which knows of a death at once: forgets the workers whose names begin so, and frees their jobs.
function commands.reap(request)
  local function is_dead(name) return string.sub(name, 1, #request.prefix) == request.prefix end
  for _, id in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    if is_dead(redis.call('HGET', job_key(id), 'worker') or '') then take_back(id) end
  end
  for _, key in ipairs(redis.call('SMEMBERS', WORKERS)) do
    if is_dead(string.sub(key, #WORKER + 1)) then redis.call('DEL', key) end
  end
end

-- Queues again the jobs of silent workers. Answers the queued jobs whose owners have asked to cancel them.
function commands.sweep()
  local taken = redis.call('LRANGE', TAKEN, 0, -1)
  if #taken > 0 or redis.call('EXISTS', LEASES) == 1 then
    local time = now()
    local tick = time - (redis.call('HGET', LEASE_CLOCK, 'moved_at') or time)
    local reading = lease_clock() + math.max(0, math.min(tick, LONGEST_TICK))
    redis.call('HSET', LEASE_CLOCK, 'reading', reading, 'moved_at', time)

    for _, id in ipairs(redis.call('ZRANGE', LEASES, '-inf', reading, 'BYSCORE')) do take_back(id) end
    for _, id in ipairs(taken) do -- A worker may have died between taking an id and claiming the job.
      redis.call('HSETNX', STRANDED, id, reading)
      if reading - redis.call('HGET', STRANDED, id) > LONGEST_STRANDING then
        redis.call('LREM', TAKEN, 1, id)
        redis.call('HDEL', STRANDED, id)
        redis.call('LPUSH', QUEUE, id)
      end
    end
  end

  local cancelled = {}
  for _, id in ipairs(redis.call('SMEMBERS', CANCELLING)) do
    if redis.call('HGET', job_key(id), 'state') == 'queued' then table.insert(cancelled, id) end
  end
  return cancelled
end

-- What RQ does with BLMOVE and in its heartbeat, neither of which a full Redis allows.
function commands.take() return redis.call('LMOVE', QUEUE, TAKEN, 'LEFT', 'RIGHT') end

function commands.heartbeat(request)
  for name, value in pairs(request.fields) do redis.call('HSET', request.key, name, value) end
  redis.call('EXPIRE', request.key, request.seconds)
  redis.call('SADD', WORKERS, request.key)
end
