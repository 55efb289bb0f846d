-- Makes wrk replay requests from standard input. Run it with one thread for each connection: a thread's answer then
-- belongs to its last request, which lets it time successes alone, and stop with nothing in flight.

local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds; int microseconds; } bench_time;
  int gettimeofday(bench_time *time, void *zone);
]])

local END_OF_REQUEST = "\30"
local END_OF_TAPE = "\29"

local time = ffi.new("bench_time")
local function nowMs()
  ffi.C.gettimeofday(time, nil)
  return tonumber(time.seconds) * 1000 + time.microseconds / 1000
end

local tapes

function setup(thread)
  -- wrk asks its first thread for one request that it only inspects.
  thread:set("isInspected", tapes == nil)
  if tapes == nil then
    -- Each thread starts as soon as it is set up, so all the reading comes first.
    tapes = {}
    local input, from = io.read("*a"), 1
    while from <= #input do
      local stop = input:find(END_OF_TAPE, from, true)
      table.insert(tapes, input:sub(from, stop - 1))
      from = stop + 1
    end
  end
  thread:set("tape", table.remove(tapes))
end

local lengthMs, startMs, sentMs
local at, laps = 1, 0
local latenciesMs, failures, firstFailure = {}, 0, ""

function init(args)
  lengthMs = 1000 * tonumber(args[1])
end

local function fail(cause)
  failures = failures + 1
  if failures == 1 then firstFailure = cause:gsub("%c", " ") end
end

function request()
  if isInspected then
    isInspected = false
    return wrk.format()
  end
  -- wrk reconnects without a word to the script.
  if sentMs then fail("0 the connection closed") end
  if at > #tape then at, laps = 1, laps + 1 end
  local stop = tape:find(END_OF_REQUEST, at, true)
  local text = tape:sub(at, stop - 1)
  at = stop + 1
  sentMs = nowMs()
  startMs = startMs or sentMs
  return text
end

function response(status, _, body)
  local endMs = nowMs()
  -- A batch answers 200 whatever became of its operations.
  local errorAt = body:find('"error"', 1, true)
  if status == 200 and not errorAt then
    latenciesMs[#latenciesMs + 1] = endMs - sentMs
  else
    fail(status .. " " .. body:sub(errorAt or 1, (errorAt or 1) + 299))
  end
  sentMs = nil
  if endMs - startMs < lengthMs then return end

  local report = 'report {"startMs":%.3f,"endMs":%.3f,"laps":%d,"failures":%d,"latenciesMs":[%s]}\t%s\n'
  io.write(report:format(startMs, endMs, laps, failures, table.concat(latenciesMs, ","), firstFailure))
  io.flush()
  wrk.thread:stop()
end
