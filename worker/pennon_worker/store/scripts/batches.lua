-- A batch is a summary, and the jobs that name it. The summary goes with the last of them.

local function cases(id) return redis.call('ZRANGE', index_key(EVERYONE, 'batch:' .. id), 0, -1) end

-- Answers the summary, and if asked the jobs, or nothing.
function commands.batch(request)
  local summary = read_hash(batch_key(request.id))
  if not summary then return nil end
  local found = {cjson.encode(summary)}
  for _, id in ipairs(request.with_jobs and cases(request.id) or {}) do
    table.insert(found, cjson.encode(load(id)))
  end
  return found
end

-- Answers the summaries below the number `before`, newest first.
function commands.batches(request)
  local index, found = index_key(request.scope, 'batches'), {}
  for i, id in ipairs(redis.call('ZRANGE', index, '(' .. request.before, 0, 'BYSCORE', 'REV', 'LIMIT', 0, request.limit)) do
    found[i] = cjson.encode(read_hash(batch_key(id)))
  end
  return found
end

-- Answers the jobs, last first: one that ends before its leader does is never queued.
function commands.cancel_batch(request)
  local ids, reversed = cases(request.id), {}
  for i, id in ipairs(ids) do
    commands.cancel({id = id})
    reversed[#ids + 1 - i] = id
  end
  return reversed
end

function commands.delete_batch(request)
  local ids = cases(request.id)
  for i = #ids, 1, -1 do commands.delete({id = ids[i]}) end
end
