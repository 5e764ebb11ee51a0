-- Stored models. Each holds its source, as a job does.

-- Answers a verdict and the model.
function commands.store_model(request, model, row, col)
  local new = request.model
  local key, own = model_key(new.id), index_key(new.owner, 'models')
  local earlier = read_hash(key)
  if earlier then
    return {earlier.source == new.source and earlier.name == new.name and 'accepted' or 'key_reused', cjson.encode(earlier)}
  end
  if not model and redis.call('EXISTS', source_key(new.source)) == 0 then return {'no_source'} end
  local ids, size = redis.call('ZRANGE', own, 0, -1), tonumber(new.size)
  for _, id in ipairs(ids) do size = size + redis.call('HGET', model_key(id), 'size') end
  if #ids >= request.most or size > request.most_bytes then return {'too_many'} end
  if not has_room(#new.declared + (model and #model + #row + #col or 0), ADMITTING) then return {'full'} end

  share_source(new.source, 1, model, row, col)
  new.number, new.created_at = redis.call('INCR', 'pennon:model-number'), now()
  for name, value in pairs(new) do redis.call('HSET', key, name, value) end
  for _, index in ipairs({own, index_key(EVERYONE, 'models')}) do redis.call('ZADD', index, new.number, new.id) end
  return {'accepted', cjson.encode(new)}
end

function commands.delete_model(request)
  local owner, source = unpack(redis.call('HMGET', model_key(request.id), 'owner', 'source'))
  if not owner then return end
  for _, scope in ipairs({EVERYONE, owner}) do redis.call('ZREM', index_key(scope, 'models'), request.id) end
  leave_source(source)
  redis.call('DEL', model_key(request.id))
end
