-- A job's life: queued, running, done, gone.

local function facets(job)
  local list = {'all', 'state:' .. job.state}
  if job.status then table.insert(list, 'status:' .. job.status) end
  if job.batch then table.insert(list, 'batch:' .. job.batch) end
  for _, tag in ipairs(job.tags and cjson.decode(job.tags) or {}) do table.insert(list, 'tag:' .. tag) end
  return list
end

local function unlist(job)
  for _, facet in ipairs(facets(job)) do
    redis.call('ZREM', index_key(EVERYONE, facet), job.id)
    redis.call('ZREM', index_key(job.owner, facet), job.id)
  end
end

local function publish_state(job)
  publish('jobs state:' .. job.id .. (job.batch and ' batch:' .. job.batch or ''))
end

local function enter(job, fields)
  if job.state then unlist(job) end
  update(job, fields)
  for _, facet in ipairs(facets(job)) do
    redis.call('ZADD', index_key(EVERYONE, facet), job.number, job.id)
    redis.call('ZADD', index_key(job.owner, facet), job.number, job.id)
  end
  if job.batch and job.state ~= 'queued' then redis.call('HSET', batch_key(job.batch), 'begun', 1) end
  publish_state(job)
end

local function enqueue(job, to)
  redis.call('ZADD', TURNS, 'NX', 0, job.owner)
  move(job, to)
end

local function requeue(job)
  redis.call('ZREM', LEASES, job.id)
  redis.call('HDEL', job_key(job.id), 'token', 'worker')
  enter(job, {state = 'queued'})
  enqueue(job, 'front')
end

-- Takes a job off the queue or its worker.
local function withdraw(job)
  move(job, 'out')
  redis.call('ZREM', LEASES, job.id)
  redis.call('SREM', CANCELLING, job.id)
end

-- Where a job that starts from this one begins: at its last iterate if it was stopped, or else at its result.
local function start_key(id)
  return part_key(id, redis.call('EXISTS', part_key(id, 'resume')) == 1 and 'resume' or 'result')
end

-- Queues a job whose leader is done or being deleted. If there is room, it gets its own copy of its start.
-- One that inherits takes its leader's if that was solved, and otherwise the one that its leader began from.
local function follow(job, leader)
  local function take(key)
    if not has_room(redis.call('STRLEN', key), STORING) then return end
    if redis.call('COPY', key, part_key(job.id, 'start')) == 1 then hold(head_of(key)) end
  end
  if job.start_from == leader.id then
    take(start_key(leader.id))
  elseif job.inherits and (leader.status == 'optimal' or leader.status == 'acceptable') then
    take(start_key(leader.id))
    update(job, {start_from = leader.id})
  elseif job.inherits and redis.call('EXISTS', part_key(leader.id, 'start')) == 1 then
    take(part_key(leader.id, 'start'))
    update(job, {start_from = leader.start_from})
  end
  enqueue(job, 'back')
end

local function release_followers(job)
  for _, id in ipairs(redis.call('LRANGE', part_key(job.id, 'next'), 0, -1)) do
    local follower = load(id)
    if follower and follower.state == 'queued' then follow(follower, job) end
  end
  delete_part(job.id, 'next')
  delete_part(job.id, 'start')
end

-- Adds a job to its owner's usage of today, in UTC.
local function charge(job)
  local key, day = USAGE .. ':' .. job.owner, math.floor(now() / 86400)
  redis.call('SADD', USAGE, job.owner)
  redis.call('HINCRBY', key, day .. ':jobs', 1)
  redis.call('HINCRBYFLOAT', key, day .. ':seconds', string.format('%.6f', job.seconds or 0))
end

-- Changes the counts of a job's batch. The time that its jobs are kept runs from the end of the last.
local function recount(job, size, finished)
  local key = batch_key(job.batch)
  local was_open = redis.call('HGET', key, 'size') ~= redis.call('HGET', key, 'finished')
  size, finished = redis.call('HINCRBY', key, 'size', size), redis.call('HINCRBY', key, 'finished', finished)
  if size == 0 then
    redis.call('DEL', key)
    redis.call('ZREM', WEBHOOKS, key)
    for _, scope in ipairs({EVERYONE, job.owner}) do redis.call('ZREM', index_key(scope, 'batches'), job.batch) end
  elseif size == finished and was_open then
    local time = now()
    redis.call('HSET', key, 'finished_at', time)
    call_back(key)
    for _, id in ipairs(redis.call('ZRANGE', index_key(EVERYONE, 'batch:' .. job.batch), 0, -1)) do
      redis.call('ZADD', FINISHED, time, id)
    end
  end
end

local function remove(job)
  withdraw(job)
  release_followers(job)
  unlist(job)
  redis.call('ZREM', FINISHED, job.id)
  if job.batch then recount(job, -1, job.state == 'done' and -1 or 0) end
  if job.idempotency then redis.call('DEL', job.idempotency) end
  if job.started_at and job.state ~= 'done' then charge(job) end
  redis.call('ZREM', WEBHOOKS, job_key(job.id))
  leave_source(job.source)
  for _, part in ipairs(PARTS) do delete_part(job.id, part) end
  redis.call('DEL', job_key(job.id))
  publish_state(job)
end

local function accepted(ids)
  local jobs = {}
  for _, id in ipairs(ids) do
    local job = load(id)
    if job then table.insert(jobs, cjson.encode(job)) end
  end
  return {'accepted', jobs}
end

local function open_batch(summary, first, size)
  local key = batch_key(first.batch)
  for name, value in pairs(summary) do redis.call('HSET', key, name, value) end
  for _, name in ipairs({'owner', 'number', 'created_at'}) do redis.call('HSET', key, name, first[name]) end
  redis.call('HSET', key, 'id', first.batch, 'size', size, 'finished', 0)
  for _, scope in ipairs({EVERYONE, first.owner}) do
    redis.call('ZADD', index_key(scope, 'batches'), first.number, first.batch)
  end
end

-- Answers as `submit` does if the idempotency key has been used, and otherwise nothing.
function commands.repeated(request)
  if not request.idempotency then return nil end
  local earlier = redis.call('HMGET', request.idempotency, 'fingerprint', 'ids')
  if earlier[1] == request.fingerprint then return accepted(cjson.decode(earlier[2])) end
  return earlier[1] and {'key_reused', {}} or nil
end

local function admit(request, ids, model, row, col)
  local first = request.jobs[1]
  for _, fields in ipairs(request.jobs) do
    fields.number, fields.created_at = redis.call('INCR', 'pennon:number'), now()
    enter({id = fields.id}, fields)
  end
  if request.batch then open_batch(request.batch, first, #ids) end
  for _, job in ipairs(request.jobs) do
    local leader = (job.start_from or job.after) and load(job.start_from or job.after)
    if not leader then
      enqueue(job, 'back')
    elseif leader.state == 'done' then
      follow(job, leader)
    else
      redis.call('RPUSH', part_key(leader.id, 'next'), job.id)
    end
  end
  if request.idempotency then
    redis.call('HSET', request.idempotency, 'fingerprint', request.fingerprint, 'ids', cjson.encode(ids))
  end
  share_source(first.source, #ids, model, row, col)
end

-- Redis keeps what a script wrote before it failed. Any of these may fail as that did.
local function undo_admission(request)
  local first = request.jobs[1]
  for _, scope in ipairs({EVERYONE, first.owner}) do
    for _, job in ipairs(request.jobs) do
      for _, facet in ipairs(facets(job)) do redis.pcall('ZREM', index_key(scope, facet), job.id) end
      let_go(head_of(part_key(job.id, 'start')))
      redis.pcall('DEL', job_key(job.id), part_key(job.id, 'start'))
    end
    if first.batch then redis.pcall('ZREM', index_key(scope, 'batches'), first.batch) end
  end
  if first.batch then redis.pcall('DEL', batch_key(first.batch)) end
  if request.idempotency then redis.pcall('DEL', request.idempotency) end
end

-- Accepts all of the jobs, which share an owner and a source, or none. Answers a verdict and the jobs.
-- A source that is there already need not be sent.
function commands.submit(request, model, row, col)
  local ids, first, bytes = {}, request.jobs[1], model and #model + #row + #col or 0
  for i, fields in ipairs(request.jobs) do
    ids[i] = fields.id
    bytes = bytes + ENDING_BYTES + #(fields.parameters or '')
    if fields.start_from then bytes = bytes + redis.call('STRLEN', start_key(fields.start_from)) end
  end
  if redis.call('EXISTS', job_key(first.id)) == 1 then return accepted(ids) end -- The answer was lost.
  local repeated = commands.repeated(request)
  if repeated then return repeated end
  if not model and redis.call('EXISTS', source_key(first.source)) == 0 then return {'no_source', {}} end
  if count(first.owner, 'queued') + #ids > request.max_queued then return {'too_many', {}} end
  if not has_room(bytes, ADMITTING) then return {'full', {}} end

  first.idempotency = request.idempotency
  local admitted, fault = pcall(admit, request, ids, model, row, col)
  if not admitted then
    undo_admission(request)
    error(fault)
  end
  return accepted(ids)
end

-- Answers those of the jobs that belong in RQ: they are queued, and wait for no other.
function commands.ready(request)
  local ready = {}
  for _, id in ipairs(request.ids) do
    local state, start_from, after = unpack(redis.call('HMGET', job_key(id), 'state', 'start_from', 'after'))
    local leader = (start_from or after) and redis.call('HGET', job_key(start_from or after), 'state')
    if state == 'queued' and (not leader or leader == 'done') then table.insert(ready, id) end
  end
  return ready
end

function commands.enqueue_again(request)
  for _, id in ipairs(commands.ready(request)) do enqueue(load(id), 'front') end
end

function commands.cancel(request)
  for _, id in ipairs(request.ids) do
    local job = load(id)
    if job and job.state ~= 'done' then
      update(job, {cancelling = 1})
      redis.call('SADD', CANCELLING, id)
      publish_state(job)
    end
  end
end

function commands.delete(request)
  for _, id in ipairs(request.ids) do
    local job = load(id)
    if job then remove(job) end
  end
end
