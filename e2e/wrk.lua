-- Sends the requests in a file in turn. Each line is a path, then any API key, a body
-- for a POST, and any type to accept, with tabs between. Prints one line of JSON at the end.

local threads, requests, turn = {}, {}, 0
unexplained = 0

function setup(thread) table.insert(threads, thread) end

function init(args)
  for line in io.lines(args[1]) do
    local path, key, body, accept = line:match("([^\t]*)\t?([^\t]*)\t?([^\t]*)\t?(.*)")
    local headers = { ["X-Api-Key"] = key ~= "" and key or nil, Accept = accept ~= "" and accept or nil }
    requests[#requests + 1] = body == "" and wrk.format("GET", path, headers) or wrk.format("POST", path, headers, body)
  end
  -- Reading replies slows wrk, so it is done only when asked for.
  if args[2] then
    function response(status, headers)
      if status ~= 200 and not (status == 503 and headers["Retry-After"]) then unexplained = unexplained + 1 end
    end
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"Rate": %f, "Median": %f, "P99": %f, "Refused": %d, "Broken": %d}',
    (summary.requests - errors.status) / summary.duration * 1e6, latency:percentile(50) / 1e3, latency:percentile(99) / 1e3, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout + threads[1]:get("unexplained")))
end
