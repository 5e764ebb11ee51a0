-- A webhook is due from the end of its job or batch. WEBHOOKS holds the key of that record, and when to try next.

local function call_back(key)
  if redis.call('HEXISTS', key, 'webhook') == 0 then return end
  redis.call('ZADD', WEBHOOKS, now(), key)
  publish('webhooks')
end

-- Answers some that are due. They are due again after `seconds`, unless the caller has settled them.
function commands.take_webhooks(request)
  local due = redis.call('ZRANGE', WEBHOOKS, '-inf', now(), 'BYSCORE', 'LIMIT', 0, request.most)
  for _, key in ipairs(due) do redis.call('ZADD', WEBHOOKS, now() + request.seconds, key) end
  return due
end

-- Without a `pause` it is not tried again.
function commands.settle_webhook(request)
  if not redis.call('ZSCORE', WEBHOOKS, request.key) then return end
  if redis.call('EXISTS', request.key) == 1 then redis.call('HSET', request.key, 'delivery', request.delivery) end
  if request.pause then
    redis.call('ZADD', WEBHOOKS, now() + request.pause, request.key)
  else
    redis.call('ZREM', WEBHOOKS, request.key)
  end
end

-- Answers the owner's, which is `new` if there was none.
function commands.webhook_secret(request)
  redis.call('HSETNX', request.key, request.owner, request.new)
  return redis.call('HGET', request.key, request.owner)
end
