#!lua flags=allow-oom
-- The files of this folder are joined into one script, so that each change to a job is atomic.
-- It may write to a full Redis, since accepted jobs must still end; `submit` checks for room itself.
-- docs/guides/operations.md lists what each key holds.

local QUEUE = 'rq:queue:pennon'
local TAKEN = QUEUE .. ':intermediate' -- RQ moves an id here as a worker takes it.
local WORKERS = 'rq:workers'
local WORKER = 'rq:worker:' -- Followed by its name.
local URGENT = 'pennon:urgent'
local LEASES = 'pennon:leases'
local STRANDED = 'pennon:stranded'
local CANCELLING = 'pennon:cancelling'
local FINISHED = 'pennon:finished'
local LEASE_CLOCK = 'pennon:watch'
local COUNTERS = 'pennon:counters'
local EVERYONE = '*'
-- The model's metadata is stored as 'outline'.
local PARTS = {'start', 'outline', 'point', 'result', 'sol', 'log', 'iterations', 'log.z', 'iterations.z', 'next'}

local commands = {}

local function job_key(id) return 'pennon:job:' .. id end
local function part_key(id, part) return 'pennon:job:' .. id .. ':' .. part end
local function batch_key(id) return 'pennon:batch:' .. id end
local function source_key(digest) return 'pennon:source:' .. digest end
local function index_key(scope, facet) return 'pennon:index:' .. scope .. ':' .. facet end

local function now()
  local time = redis.call('TIME')
  return string.format('%d.%06d', time[1], time[2])
end

local function read_hash(key)
  local flat = redis.call('HGETALL', key)
  if #flat == 0 then return nil end
  local fields = {}
  for i = 1, #flat, 2 do fields[flat[i]] = flat[i + 1] end
  return fields
end

local function load(id) return read_hash(job_key(id)) end

local function update(job, fields)
  for name, value in pairs(fields) do
    job[name] = value
    redis.call('HSET', job_key(job.id), name, value)
  end
end

local function publish(topics) redis.call('PUBLISH', 'pennon:news', topics) end
