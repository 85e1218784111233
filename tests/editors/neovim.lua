-- Works on the open policy as a user would, and writes what Neovim showed to seen.json.
local seen = {}

local function line(number) return vim.fn.getline(number) end
local function press(keys) vim.api.nvim_input(keys) end

-- Keys are read only while the main loop runs, so each step gives way to it until its condition holds.
local function await(what, condition)
  for _ = 1, 1000 do
    if condition() then return end
    coroutine.yield()
  end
  error("Waited in vain for " .. what)
end

local session = coroutine.create(function()
  await("a diagnostic", function() return #vim.diagnostic.get(0) > 0 end)
  local diagnostic = vim.diagnostic.get(0)[1]
  local float, window = vim.diagnostic.open_float({scope = "buffer"})
  seen.shown = table.concat(vim.fn.getbufline(float, 1, "$"), "\n")
  vim.api.nvim_win_close(window, true)
  seen.marked = line(diagnostic.lnum + 1):sub(diagnostic.col + 1, diagnostic.end_col)

  vim.ui.select = function(actions, _, choose) choose(actions[1]) end
  vim.fn.cursor(diagnostic.lnum + 1, 1)
  vim.lsp.buf.code_action()
  await("the fix", function() return #vim.diagnostic.get(0) == 0 end)

  press("Go<C-d>fail_<C-x><C-o>")
  await("the key", function() return line(3):find("fail_closed: ") end)
  press("true<Esc>:write<CR>")
  await("the write", function() return not vim.bo.modified end)

  vim.fn.cursor(1, 12)
  vim.lsp.buf.definition()
  await("the built-in", function() return vim.fn.bufnr() ~= 1 end)
  seen.built_in = vim.fn.getline(1, "$")
  vim.fn.writefile({vim.fn.json_encode(seen)}, "seen.json")
  vim.cmd("qall!")
end)

local function step()
  local ok, failure = coroutine.resume(session)
  if ok then return vim.defer_fn(step, 20) end
  io.stderr:write(failure .. "\n")
  vim.cmd("cquit")
end
step()
