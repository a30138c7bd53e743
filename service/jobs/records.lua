-- Every change to a job, each one atomic. No key has an expiry, so a volatile-* eviction policy never takes one.
-- KEYS: the record, its work in progress, the set of unfinished jobs, the counts of finished ones, the bytes that
-- each job holds or has reserved, and the times at which finished ones are to go.
local record, work, unfinished, finished, sizes, endings = unpack(KEYS)
local command, id, keep_seconds = ARGV[1], ARGV[2], ARGV[3]
local RECORD_BYTES = 1000 -- a record's own, beside its result
local clock = redis.call("TIME")
local now = clock[1] + clock[2] / 1e6

-- A full Redis lets a script go on if its first write is one that frees memory.
local function write_even_if_full() redis.call("HDEL", sizes, "") end

local function number(key, field) return tonumber(redis.call("HGET", key, field)) or 0 end

local function resize(bytes)
    redis.call("HINCRBY", sizes, "total", string.format("%d", bytes - number(sizes, id)))
    if bytes > 0 then redis.call("HSET", sizes, id, string.format("%d", bytes)) else redis.call("HDEL", sizes, id) end
end

local function finish(status, field, value)
    redis.call("DEL", work)
    redis.call("HDEL", record, "request")
    redis.call("HSET", record, "format", 2, "status", status, "expires", now + keep_seconds)
    if field ~= "" then redis.call("HSET", record, field, value) end
    if status == "succeeded" then redis.call("HSET", record, "progress", 1) end
    redis.call("ZADD", endings, now + keep_seconds, id)
    redis.call("SREM", unfinished, id)
    redis.call("HINCRBY", finished, status, 1)
    resize(RECORD_BYTES + #value)
end

if command == "create" then
    local format, model, request, chunks, most, result, bytes, room = unpack(ARGV, 4)
    bytes, room = RECORD_BYTES + bytes, tonumber(room)
    if redis.call("EXISTS", record) == 1 then return "accepted" end -- the reply to an earlier try was lost
    if result == "" and redis.call("SCARD", unfinished) >= tonumber(most) then return "backlog" end
    if room > 0 and bytes > room then return "too large" end
    if room > 0 and number(sizes, "total") + bytes > room then
        write_even_if_full()
        redis.call("HSET", sizes, "refused", bytes)
        return "full"
    end
    redis.call("HSET", record, "format", format, "model", model, "request", request, "chunks", chunks,
        "status", "queued", "progress", 0)
    redis.call("SADD", unfinished, id)
    redis.call("HDEL", sizes, "refused")
    resize(bytes)
    if result ~= "" then finish("succeeded", "result", result) end
    return "accepted"
elseif command == "full" then
    redis.call("HSETNX", sizes, "total", 0) -- an error if Redis is past its own limit
    local room = tonumber(ARGV[4])
    return room > 0 and number(sizes, "total") + math.max(number(sizes, "refused"), RECORD_BYTES) > room
elseif command == "expired" then
    return redis.call("ZRANGEBYSCORE", endings, 0, now, "LIMIT", 0, 100)
end

write_even_if_full()
if command == "delete" then
    redis.call("DEL", record)
    redis.call("ZREM", endings, id)
    resize(0)
    return true
end

local status, chunks = unpack(redis.call("HMGET", record, "status", "chunks"))
if status ~= "queued" and status ~= "running" then
    if not status then -- deleted by hand, or by an allkeys-* policy
        redis.call("DEL", work)
        resize(0)
    end
    redis.call("SREM", unfinished, id)
    return false
end
chunks = tonumber(chunks)
local chunk = ARGV[4]

local function is_done(index) return redis.call("HEXISTS", work, "tallies:" .. index) == 1 end

-- Progress counts each chunk's furthest point, so it never moves back when a chunk is run again.
local function advance(share)
    local gain = share - number(work, "share:" .. chunk)
    if gain > 0 then
        redis.call("HSET", work, "share:" .. chunk, share)
        redis.call("HINCRBYFLOAT", record, "progress", gain / chunks * 0.999)
    end
end

if command == "finish" then
    finish(ARGV[4], ARGV[5], ARGV[6])
elseif command == "take" then
    -- The next chunk that nobody holds, and which attempt this is. Chunk number `chunks` is the report.
    local start, all_done = number(work, "next"), true
    for step = 0, chunks do
        local index = step < chunks and (start + step) % chunks or chunks
        local open = index < chunks and not is_done(index) or index == chunks and all_done
        all_done = all_done and not open
        if open and number(work, "lease:" .. index) <= now then
            redis.call("HSET", record, "status", "running")
            redis.call("HSET", work, "lease:" .. index, now + ARGV[4], "next", index + 1)
            return {index, redis.call("HINCRBY", work, "attempts:" .. index, 1)}
        end
    end
    return false
elseif command == "renew" then
    if is_done(chunk) then return false end
    redis.call("HSET", work, "lease:" .. chunk, now + ARGV[5])
    advance(tonumber(ARGV[6]))
elseif command == "release" then
    redis.call("HDEL", work, "lease:" .. chunk)
    redis.call("HINCRBY", work, "attempts:" .. chunk, ARGV[5])
elseif command == "record" then
    -- `recorded` is for the workers of format 1, which may share a job during an upgrade.
    redis.call("HINCRBY", work, "recorded", redis.call("HSETNX", work, "tallies:" .. chunk, ARGV[5]))
    advance(1)
elseif command == "forget" then
    redis.call("HINCRBY", work, "recorded", 0 - redis.call("HDEL", work, "tallies:" .. chunk))
    redis.call("HDEL", work, "lease:" .. chunk, "attempts:" .. chunk)
end
return true
