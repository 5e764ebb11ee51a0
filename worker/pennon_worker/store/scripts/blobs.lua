-- A large blob lies in the object store, and its key here holds '@OBJECT START LENGTH': see objects.py.
-- An object is either held, with a count of such keys, or loose, with the time after which it may be removed.

local WRITING_SECONDS = 600 -- From the announcement of an object until a command must have taken it.
local LINGER_SECONDS = 30 -- For its readers, and for a fail-over that brings the last change back.

local function object_of(value) return type(value) == 'string' and string.match(value, '^@(%x+) ') end

local function hold(value)
  local object = object_of(value)
  if not object then return end
  redis.call('HINCRBY', HELD, object, 1)
  redis.call('ZREM', LOOSE, object)
end

local function let_go(value)
  local object = object_of(value)
  if not object or redis.call('HINCRBY', HELD, object, -1) > 0 then return end
  redis.call('HDEL', HELD, object)
  redis.call('ZADD', LOOSE, now() + LINGER_SECONDS, object)
end

-- Enough of a part to tell a reference by. Some parts are lists.
local function head_of(key) return redis.pcall('GETRANGE', key, 0, 99) end

local function set_part(id, part, value)
  hold(value)
  let_go(head_of(part_key(id, part)))
  redis.call('SET', part_key(id, part), value)
end

local function delete_part(id, part)
  if part ~= 'log' then let_go(head_of(part_key(id, part))) end -- That one is plain text.
  redis.call('UNLINK', part_key(id, part))
end

-- Jobs and stored models share a source, which counts both as 'jobs'.
local function share_source(digest, users, model, row, col)
  if redis.call('HINCRBY', source_key(digest), 'jobs', users) > users then return end
  redis.call('HSET', source_key(digest), 'model', model, 'row', row, 'col', col)
  for _, file in ipairs({model, row, col}) do hold(file) end
end

local function leave_source(digest)
  if redis.call('HINCRBY', source_key(digest), 'jobs', -1) > 0 then return end
  for _, file in ipairs({'model', 'row', 'col'}) do
    if redis.call('HSTRLEN', source_key(digest), file) < 100 then let_go(redis.call('HGET', source_key(digest), file)) end
  end
  redis.call('UNLINK', source_key(digest))
end

function commands.announce(request) redis.call('ZADD', LOOSE, now() + WRITING_SECONDS, request.name) end

-- Before a command that brings an object. If that is overdue it may be gone, and the sender must write another.
local function receive(object)
  if redis.call('HEXISTS', HELD, object) == 1 then return end
  local in_time = tonumber(redis.call('ZSCORE', LOOSE, object) or 0) > tonumber(now())
  redis.call('ZADD', LOOSE, in_time and now() + LINGER_SECONDS or 0, object)
  if not in_time then error(redis.error_reply('OVERDUE A large value took too long to reach the object store.')) end
end
