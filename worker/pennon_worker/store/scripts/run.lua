-- The script's entry: a command's name, its request as JSON, and its blobs.

local function run(command, request, ...)
  if request.object then receive(request.object) end
  local answer = commands[command](request, ...)
  -- Last, and without failing: a change that was made is reported as made.
  if #topics > 0 then redis.pcall('PUBLISH', 'pennon:news', table.concat(topics, ' ')) end
  return {answer or false, moves}
end
