# One Python process answers each R process. worker.py is the other side.
#
# Requests are announced on a named pipe, which R opens only for a moment. So there is no connection
# for closeAllConnections() to close, or for a forked child to hold.
session <- new.env()

.onUnload <- function(libpath) stop_worker()

# Python answers the file `request` in the file `reply`. Returns the last line that it printed.
run_python <- function(python, request, reply) {
  # After an interrupt, nobody wants the answer.
  on.exit(if (!file.exists(reply)) stop_worker())
  launch <- launch_of(python)
  if (identical(own_worker()$launch, launch) && tell_worker(c(request, reply)) && await(reply)) return(NULL)
  stop_worker()

  # -P keeps files in the working directory from being imported.
  arguments <- c("-P", "-m", "rrstats._r_package", shQuote(c(request, reply)))
  if (suspendInterrupts(start_worker(python, arguments, launch))) {
    log <- file.path(session$worker$folder, "log.txt")
    await(reply)
  } else {
    log <- file.path(dirname(reply), "log.txt")
    suppressWarnings(system2(python, arguments, stdout = log, stderr = log))
  }
  lines <- c("it ended without an answer.", if (file.exists(log)) readLines(log, warn = FALSE))
  lines[length(lines)]
}

# When any of this changes, the user means another Python.
launch_of <- function(python) {
  variables <- c("PATH", "PYTHONHOME", "PYTHONPATH", paste0(c("MKL", "OMP", "OPENBLAS"), "_NUM_THREADS"))
  c(python, if (grepl("/", python)) normalizePath(dirname(python), mustWork = FALSE), Sys.getenv(variables))
}

# A forked child inherits its parent's record, and must leave that worker alone.
own_worker <- function() if (identical(session$worker$owner, Sys.getpid())) session$worker

# FALSE where there are no named pipes, as on Windows.
start_worker <- function(python, arguments, launch) {
  if (.Platform$OS.type != "unix") return(FALSE)
  folder <- new_folder("rrstats-worker")
  pipe <- file.path(folder, "pipe")
  if (!write_pipe(pipe, character(), "w+")) {
    unlink(folder, recursive = TRUE)
    return(FALSE)
  }
  # The shell opens the pipe, so that it has a reader from now on, for just as long as Python lives.
  command <- sprintf(
    "exec 3<>%s; RRSTATS_WORKER=%d:%s %s %s <&3 3<&- >%s 2>&1 & echo $!",
    shQuote(pipe), Sys.getpid(), shQuote(folder), shQuote(python), paste(arguments, collapse = " "),
    shQuote(file.path(folder, "log.txt"))
  )
  pid <- as.integer(system(command, intern = TRUE))
  session$worker <- list(owner = Sys.getpid(), pid = pid, folder = folder, launch = launch)
  TRUE
}

stop_worker <- function() {
  worker <- own_worker()
  if (is.null(worker)) return(invisible())
  # The pid of one that has died may be another's by now.
  if (tell_worker()) tools::pskill(worker$pid, tools::SIGKILL)
  # This ends a Python behind a wrapper script too.
  unlink(worker$folder, recursive = TRUE)
  session$worker <- NULL
}

# Whether the worker is alive: a pipe without a reader does not open.
tell_worker <- function(lines = character()) write_pipe(file.path(session$worker$folder, "pipe"), lines, "w")

write_pipe <- function(path, lines, mode) {
  write <- function() {
    pipe <- fifo(path, mode, blocking = FALSE, encoding = "native.enc")
    on.exit(close(pipe))
    writeLines(lines, pipe)
    TRUE
  }
  # The error of setTimeLimit() must not pass for a dead worker.
  suspendInterrupts(tryCatch(suppressWarnings(write()), error = function(error) FALSE))
}

# Each call has a folder of its own, so no reply can be taken for another's.
await <- function(reply) {
  pause <- 0.001
  while (!file.exists(reply) && tell_worker()) {
    Sys.sleep(pause)
    pause <- min(1.1 * pause, 0.05)
  }
  file.exists(reply)
}

new_folder <- function(prefix) {
  folder <- tempfile(prefix, normalizePath(tempdir(check = TRUE)))
  dir.create(folder)
  folder
}
