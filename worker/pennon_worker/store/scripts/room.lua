-- What fits into the store. Redis does not stop this script at `maxmemory`, so the script stops itself.

local ADMITTING = 0.9 -- The share of `maxmemory` up to which jobs are accepted.
local STORING = 0.97 -- And up to which what they give is stored. The rest is for RQ, keys and sign-ins.
local ENDING_BYTES = 8192 -- Set aside for each job that is accepted, so that it can always end.

-- Answers the bytes in use, without the buffers that come and go, and the limit, or 0 if none is known.
local function memory()
  local info = redis.call('INFO', 'memory')
  local function figure(name) return tonumber(string.match(info, '\n' .. name .. ':(%d+)') or 0) end
  local used = figure('used_memory') - figure('mem_not_counted_for_evict') - figure('mem_clients_normal')
  local unfinished = count(EVERYONE, 'queued') + count(EVERYONE, 'running')
  return math.max(used, 0) + ENDING_BYTES * unfinished, figure('maxmemory')
end

local function has_room(bytes, share)
  local used, most = memory()
  return most == 0 or used + bytes <= share * most
end

-- Answers whether a job's parts may be stored. They replace what it has.
local function has_room_for(id, bytes)
  for _, part in ipairs({'outline', 'point', 'iterate'}) do
    bytes = bytes - redis.call('STRLEN', part_key(id, part))
  end
  return has_room(bytes, STORING)
end

-- Answers the memory in use, its limit, and whether jobs are refused.
function commands.fill()
  local used, most = memory()
  return {used, most, not has_room(ENDING_BYTES, ADMITTING)}
end

-- Asked before large values are sent, since Redis answers one above its limit by closing the connection.
-- GETBIT has the same limit, and unlike CONFIG it needs no rights of an administrator.
function commands.fits(request)
  if type(redis.pcall('GETBIT', 'pennon:format', request.last_bit)) == 'table' then return 'too_large' end
  if request.id then return has_room_for(request.id, request.bytes) and 'fits' or 'full' end
  return has_room(request.bytes, ADMITTING) and 'fits' or 'full'
end

-- These go past a full store, so that the admin can still sign in and delete.
function commands.add_session(request) redis.call('SET', request.key, request.hash, 'EX', request.seconds) end
function commands.set(request) redis.call('SET', request.key, request.value) end
