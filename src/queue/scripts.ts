/**
 * What zipmill adds to BullMQ's record of a job, as Lua, so that each step is atomic and one round trip.
 *
 * These fields live in the job's own hash, and so go when the job goes:
 *
 *   zm:owner    the tag on the job's objects
 *   zm:cancel   set once someone has asked to cancel it
 *   zm:verdict  how the job ends, sealed before its undo and its callback
 *   zm:witness  the field of BullMQ's that was written with the verdict: "returnvalue" or "failedReason"
 *
 * Every kind of retry in BullMQ deletes that field. So a verdict without its witness means that the job ended and
 * was retried, whoever did it, and the job starts afresh.
 *
 * KEYS[1] is the start of all the queue's keys. ARGV[1] is the job's id.
 */
const PRELUDE = `
local call, queue, id = redis.call, KEYS[1], ARGV[1]
local job = queue .. id
local lock, journal, logs = job .. ":lock", job .. ":journal", job .. ":logs"

-- An id such as "wait" or "meta" names one of the queue's own keys.
local function exists(key)
  return call("TYPE", key).ok == "hash" and call("HEXISTS", key, "timestamp") == 1
end

local function stateOf(jobId)
  for _, state in ipairs({ "completed", "failed", "delayed" }) do
    if call("ZSCORE", queue .. state, jobId) then return state end
  end
  return call("LPOS", queue .. "active", jobId) and "active" or "waiting"
end

local function wasRetried(key)
  local witness = call("HGET", key, "zm:witness")
  return witness and call("HEXISTS", key, witness) == 0
end

local function startAfreshIfRetried()
  if not wasRetried(job) then return end
  call("HDEL", job, "zm:verdict", "zm:witness", "zm:cancel", "atm", "stc", "progress")
  -- A journal is left only by an undo that gave up. What it lists is still this owner's to finish or remove.
  if call("EXISTS", journal) == 0 then call("HDEL", job, "zm:owner") end
end

local function emit(event, ...)
  local most = call("HGET", queue .. "meta", "opts.maxLenEvents") or 10000
  call("XADD", queue .. "events", "MAXLEN", "~", most, "*", "event", event, "jobId", id, ...)
end
`;

/** Scripts for the holder of the job's lock. ARGV[2] is its token and ARGV[3] the lock's length. Others get nil. */
const AS_HOLDER = `${PRELUDE}
if call("GET", lock) ~= ARGV[2] then return nil end
call("PEXPIRE", lock, ARGV[3])

local function report(progress, lines)
  if progress ~= "" then
    call("HSET", job, "progress", progress)
    emit("progress", "data", progress)
  end
  if lines ~= "" then
    for line in string.gmatch(lines, "[^\\n]+") do call("RPUSH", logs, line) end
    call("LTRIM", logs, -200, -1)
  end
end
`;

export const SCRIPTS = {
  /** Each ARGV is an id. */
  read: `${PRELUDE}
    local records = {}
    for index, jobId in ipairs(ARGV) do
      local key = queue .. jobId
      records[index] = {}
      if exists(key) then
        records[index] = { stateOf(jobId), wasRetried(key) and 1 or 0, call("HMGET", key, "name", "timestamp",
          "processedOn", "finishedOn", "atm", "progress", "returnvalue", "failedReason", "zm:verdict", "zm:cancel",
          "zm:owner") }
      end
    end
    return records`,

  /** ARGV[2] is a token and ARGV[3] a lock's length, for the caller to end the job with if it can. */
  cancel: `${PRELUDE}
    if not exists(job) then return "unknown" end
    local state = stateOf(id)
    if state == "completed" or state == "failed" then return state end
    startAfreshIfRetried()
    if call("HEXISTS", job, "zm:verdict") == 1 then return "marked" end
    call("HSET", job, "zm:cancel", 1)
    if state == "active" then return "marked" end

    local taken = call("ZREM", queue .. "delayed", id) + call("ZREM", queue .. "prioritized", id)
    if taken == 0 and call("LREM", queue .. "wait", 1, id) == 0 then return "marked" end
    if call("HEXISTS", job, "zm:owner") == 1 and call("EXISTS", journal) == 1 then
      -- Only a worker can undo what an earlier attempt wrote, so the job goes to the head of the queue.
      call("RPUSH", queue .. "wait", id)
      call("ZADD", queue .. "marker", 0, "0")
      emit("waiting", "prev", state)
      return "marked"
    end
    call("LPUSH", queue .. "active", id)
    call("SET", lock, ARGV[2], "PX", ARGV[3])
    return "claimed"`,

  /** ARGV[4] is the owner to use if the job has none. */
  begin: `${AS_HOLDER}
    startAfreshIfRetried()
    -- A removed job of the same id may have left its journal.
    if call("HSETNX", job, "zm:owner", ARGV[4]) == 1 then call("DEL", journal) end
    if call("HEXISTS", job, "zm:verdict") == 0 then call("HDEL", job, "progress") end
    return { call("EXISTS", journal), call("HMGET", job, "zm:owner", "atm", "stc", "zm:cancel", "zm:verdict") }`,

  /** ARGV[4] is the progress and ARGV[5] the log's new lines. */
  beat: `${AS_HOLDER}
    report(ARGV[4], ARGV[5])
    return call("HEXISTS", job, "zm:cancel")`,

  /** ARGV[4] and ARGV[5] are as for `beat`. Then come the verdict, the witness's name and the witness's value. */
  seal: `${AS_HOLDER}
    report(ARGV[4], ARGV[5])
    if ARGV[7] == "returnvalue" then
      call("DEL", journal)
      call("HDEL", job, "failedReason", "stacktrace")
    end
    call("HSET", job, "zm:verdict", ARGV[6], "zm:witness", ARGV[7], ARGV[7], ARGV[8])
    return call("EXISTS", journal)`,

  /** ARGV[4] is a note's key and ARGV[5] its value. The expiry is for jobs that someone removes between attempts. */
  note: `${AS_HOLDER}
    call("HSET", journal, ARGV[4], ARGV[5])
    call("EXPIRE", journal, 30 * 24 * 3600)
    return call("HEXISTS", job, "zm:cancel")`,

  notes: `${AS_HOLDER}
    return call("HGETALL", journal)`,

  dropNote: `${AS_HOLDER}
    return call("HDEL", journal, ARGV[4])`,

  /** ARGV[4] and ARGV[5] are as for `beat`. */
  dropJournal: `${AS_HOLDER}
    report(ARGV[4], ARGV[5])
    return call("DEL", journal)`,
} as const;
