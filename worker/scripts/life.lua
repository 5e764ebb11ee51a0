-- A job's life: queued, running, done, gone.

local function facets(job)
  local list = {'all', 'state:' .. job.state}
  if job.status then table.insert(list, 'status:' .. job.status) end
  if job.batch then table.insert(list, 'batch:' .. job.batch) end
  return list
end

local function unlist(job)
  for _, facet in ipairs(facets(job)) do
    redis.call('ZREM', index_key(EVERYONE, facet), job.id)
    redis.call('ZREM', index_key(job.owner, facet), job.id)
  end
end

local function announce_state(job)
  announce('jobs state:' .. job.id .. (job.batch and ' batch:' .. job.batch or ''))
end

local function enter(job, fields)
  if job.state then unlist(job) end
  update(job, fields)
  for _, facet in ipairs(facets(job)) do
    redis.call('ZADD', index_key(EVERYONE, facet), job.number, job.id)
    redis.call('ZADD', index_key(job.owner, facet), job.number, job.id)
  end
  announce_state(job)
end

-- A job of high priority goes behind the others of its kind, and ahead of the rest.
local function enqueue(job)
  if job.priority ~= 'high' then return redis.call('RPUSH', QUEUE, job.id) end
  local last = redis.call('LINDEX', URGENT, -1)
  if not last or redis.call('LINSERT', QUEUE, 'AFTER', last, job.id) <= 0 then
    redis.call('LPUSH', QUEUE, job.id)
  end
  redis.call('RPUSH', URGENT, job.id)
end

local function dequeue(job)
  if redis.call('LREM', TAKEN, 1, job.id) == 0 then redis.call('LREM', QUEUE, 1, job.id) end
  if job.priority == 'high' then redis.call('LREM', URGENT, 1, job.id) end
  redis.call('HDEL', STRANDED, job.id)
end

local function requeue(job)
  redis.call('ZREM', LEASES, job.id)
  redis.call('HDEL', job_key(job.id), 'token', 'worker')
  enter(job, {state = 'queued'})
  redis.call('LPUSH', QUEUE, job.id)
end

-- Takes a job off the queue or its worker, and queues the jobs that were held back for it.
local function withdraw(job)
  if job.state == 'queued' then dequeue(job) end
  redis.call('ZREM', LEASES, job.id)
  redis.call('SREM', CANCELLING, job.id)
  for _, id in ipairs(redis.call('LRANGE', part_key(job.id, 'next'), 0, -1)) do
    local follower = load(id)
    if follower and follower.state == 'queued' then enqueue(follower) end
  end
  redis.call('DEL', part_key(job.id, 'next'))
end

local function remove(job)
  withdraw(job)
  unlist(job)
  redis.call('ZREM', FINISHED, job.id)
  if job.idempotency then redis.call('DEL', job.idempotency) end
  if redis.call('HINCRBY', source_key(job.source), 'jobs', -1) <= 0 then
    redis.call('UNLINK', source_key(job.source))
  end
  for _, part in ipairs(PARTS) do redis.call('UNLINK', part_key(job.id, part)) end
  redis.call('DEL', job_key(job.id))
  announce_state(job)
end

-- The last tenth of Redis's memory is kept for the results of what was accepted.
local function has_room(bytes)
  local memory = redis.call('INFO', 'memory')
  local most = tonumber(string.match(memory, 'maxmemory:(%d+)'))
  return most == 0 or tonumber(string.match(memory, 'used_memory:(%d+)')) + bytes <= 0.9 * most
end

local function accepted(ids)
  local jobs = {}
  for _, id in ipairs(ids) do
    local job = load(id)
    if job then table.insert(jobs, cjson.encode(job)) end
  end
  return {'accepted', jobs}
end

-- Accepts all of the jobs, which share an owner and a source, or none. Answers a verdict and the jobs.
function commands.submit(request, model, row, col, start)
  local ids, first = {}, request.jobs[1]
  for i, fields in ipairs(request.jobs) do ids[i] = fields.id end
  if redis.call('EXISTS', job_key(first.id)) == 1 then return accepted(ids) end -- The answer was lost.
  if request.idempotency then
    local earlier = redis.call('HMGET', request.idempotency, 'fingerprint', 'ids')
    if earlier[1] == request.fingerprint then return accepted(cjson.decode(earlier[2])) end
    if earlier[1] then return {'key_reused', {}} end
  end
  if redis.call('ZCARD', index_key(first.owner, 'state:queued')) + #ids > request.max_queued then
    return {'too_many', {}}
  end
  if not has_room(#model + #row + #col + #start * #ids) then return {'full', {}} end

  if redis.call('HINCRBY', source_key(first.source), 'jobs', #ids) == #ids then
    redis.call('HSET', source_key(first.source), 'model', model, 'row', row, 'col', col)
  end
  if request.idempotency then
    redis.call('HSET', request.idempotency, 'fingerprint', request.fingerprint, 'ids', cjson.encode(ids))
    first.idempotency = request.idempotency
  end
  redis.call('SADD', 'rq:queues', QUEUE)
  for _, fields in ipairs(request.jobs) do
    fields.number, fields.created_at = redis.call('INCR', 'pennon:number'), now()
    local job = {id = fields.id}
    enter(job, fields)
    if #start > 0 then redis.call('SET', part_key(job.id, 'start'), start) end
    local leader = job.after and load(job.after)
    if leader and leader.state ~= 'done' then
      redis.call('RPUSH', part_key(leader.id, 'next'), job.id)
    else
      enqueue(job)
    end
  end
  return accepted(ids)
end

function commands.cancel(request)
  local job = load(request.id)
  if job and job.state ~= 'done' then
    update(job, {cancelling = 1})
    redis.call('SADD', CANCELLING, job.id)
    announce_state(job)
  end
end

function commands.delete(request)
  local job = load(request.id)
  if job then remove(job) end
end

-- Removes some of the jobs that are past their time, and answers how many.
function commands.expire(request)
  local ids = redis.call('ZRANGE', FINISHED, '-inf', now() - request.seconds, 'BYSCORE', 'LIMIT', 0, 200)
  for _, id in ipairs(ids) do
    commands.delete({id = id})
    redis.call('ZREM', FINISHED, id)
  end
  return #ids
end
