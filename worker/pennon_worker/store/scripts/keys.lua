#!lua flags=allow-oom
-- The files of this folder are joined into one script, so that each change to a job is atomic.
-- It may write to a full Redis, since accepted jobs must still end; room.lua sets its bounds.
-- docs/guides/operations.md lists what each key holds.

local TURNS = 'pennon:turns'
local LEASES = 'pennon:leases'
local CANCELLING = 'pennon:cancelling'
local FINISHED = 'pennon:finished'
local LEASE_CLOCK = 'pennon:watch'
local COUNTERS = 'pennon:counters'
local HELD = 'pennon:objects:held'
local LOOSE = 'pennon:objects:loose'
local WEBHOOKS = 'pennon:webhooks'
local USAGE = 'pennon:usage'
local EVERYONE = '*'
-- The model's metadata is stored as 'outline'.
local PARTS = {
  'start', 'outline', 'point', 'iterate', 'result', 'resume', 'sol', 'log', 'iterations', 'log.z', 'iterations.z', 'next'
}

local commands = {}

local function job_key(id) return 'pennon:job:' .. id end
local function part_key(id, part) return 'pennon:job:' .. id .. ':' .. part end
local function batch_key(id) return 'pennon:batch:' .. id end
local function model_key(id) return 'pennon:model:' .. id end
local function source_key(digest) return 'pennon:source:' .. digest end
local function index_key(scope, facet) return 'pennon:index:' .. scope .. ':' .. facet end
local function count(scope, state) return redis.call('ZCARD', index_key(scope, 'state:' .. state)) end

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

local topics, moves = {}, {}

local function publish(topic) table.insert(topics, topic) end

-- Asks the caller to put a job at the 'back' or the 'front' of its queue in RQ, or to take it 'out'.
local function move(job, to) table.insert(moves, {job.id, job.owner, job.priority or 'normal', to}) end
