-- Every change to a job, each one atomic. KEYS: the record, its work in progress, the set of unfinished jobs,
-- and the counts of finished ones.
-- An unfinished job has no expiry, so a volatile-* eviction policy never takes it.
local record, work, unfinished, finished = unpack(KEYS)
local command, id, keep_seconds = ARGV[1], ARGV[2], ARGV[3]
local clock = redis.call("TIME")
local now = clock[1] + clock[2] / 1e6

local function finish(status, field, value)
    redis.call("DEL", work) -- first, because a full Redis lets a script go on once it has written
    redis.call("HSET", record, "status", status)
    if field ~= "" then redis.call("HSET", record, field, value) end
    if status == "succeeded" then redis.call("HSET", record, "progress", 1) end
    redis.call("EXPIRE", record, keep_seconds)
    redis.call("SREM", unfinished, id)
    redis.call("HINCRBY", finished, status, 1)
end

local function is_done(chunk) return redis.call("HEXISTS", work, "tallies:" .. chunk) == 1 end
local function is_held(chunk) return (tonumber(redis.call("HGET", work, "lease:" .. chunk)) or 0) > now end

if command == "create" then
    local format, model, request, chunks, most, result = unpack(ARGV, 4)
    if result == "" and redis.call("SCARD", unfinished) >= tonumber(most) then return false end
    redis.call("HSET", record, "format", format, "model", model, "request", request, "chunks", chunks,
        "status", "queued", "progress", 0)
    redis.call("SADD", unfinished, id)
    if result ~= "" then finish("succeeded", "result", result) end
    return true
end

local status, chunks = unpack(redis.call("HMGET", record, "status", "chunks"))
if status ~= "queued" and status ~= "running" then
    redis.call("SREM", unfinished, id)
    return false
end
chunks = tonumber(chunks)
local chunk = ARGV[4]

-- Progress counts each chunk's furthest point, so it never moves back when a chunk is run again.
local function advance(share)
    local gain = share - (tonumber(redis.call("HGET", work, "share:" .. chunk)) or 0)
    if gain > 0 then
        redis.call("HSET", work, "share:" .. chunk, share)
        redis.call("HINCRBYFLOAT", record, "progress", gain / chunks * 0.999)
    end
end

if command == "finish" then
    finish(ARGV[4], ARGV[5], ARGV[6])
elseif command == "claim" then
    if is_done(chunk) or is_held(chunk) then return false end
    redis.call("HSET", record, "status", "running")
    redis.call("HSET", work, "lease:" .. chunk, now + ARGV[5])
    return redis.call("HINCRBY", work, "attempts:" .. chunk, 1)
elseif command == "renew" then
    if is_done(chunk) then return false end
    redis.call("HSET", work, "lease:" .. chunk, now + ARGV[5])
    advance(tonumber(ARGV[6]))
elseif command == "release" then
    redis.call("HDEL", work, "lease:" .. chunk)
    redis.call("HINCRBY", work, "attempts:" .. chunk, ARGV[5])
elseif command == "record" then
    if redis.call("HSETNX", work, "tallies:" .. chunk, ARGV[5]) == 0 then return false end
    advance(1)
    return redis.call("HINCRBY", work, "recorded", 1) == chunks
elseif command == "forget" then
    redis.call("HINCRBY", work, "recorded", -redis.call("HDEL", work, "tallies:" .. chunk))
    redis.call("HDEL", work, "lease:" .. chunk, "attempts:" .. chunk)
elseif command == "idle" then
    -- The chunks that nobody has, listed at most once a lease. Chunk number `chunks` is the report.
    local idle, all_done = {}, true
    if is_held("rescue") then return idle end
    redis.call("HSET", work, "lease:rescue", now + ARGV[4])
    for index = 0, chunks - 1 do
        all_done = all_done and is_done(index)
        if not is_done(index) and not is_held(index) then idle[#idle + 1] = index end
    end
    if all_done and not is_held(chunks) then idle[1] = chunks end
    return idle
end
return true
