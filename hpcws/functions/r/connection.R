# This end of the protocol, and the guards that keep a user's code from cutting it.

connect <- function(folder, start_number, done_number) {
  start_pipe <- file(file.path("/dev/fd", start_number), "rb", raw = TRUE)
  done_pipe <- file(file.path("/dev/fd", done_number), "wb", raw = TRUE)
  replies <- file(file.path(folder, "replies"), "r+b", raw = TRUE)
  output <- file(file.path(folder, "output"), "rb", raw = TRUE)
  written <- 0

  request <- function() {
    if (!length(readBin(start_pipe, "raw", 1L))) return(NULL)
    written <<- 0
    file <- file(file.path(folder, "request"), "rb", raw = TRUE)
    on.exit(close(file))
    take <- function(...) { # the values come in the order of C
      values <- readBin(file, "double", prod(...))
      if (...length() > 1L) aperm(array(values, rev(c(...)))) else values
    }
    text <- rawToChar(readBin(file, "raw", take(1L)))
    eval(parse(text = text, keep.source = FALSE, encoding = "UTF-8")[[1]])
  }
  reply <- function(seconds, text, values = NULL) {
    bytes <- charToRaw(text)
    bytes <- c(bytes, rep(as.raw(32L), -length(bytes) %% 8L))
    seek.connection(output, 0, "end")
    seek.connection(replies, 8 + written, rw = "write")
    writeBin(c(seconds, seek.connection(output), length(bytes), length(values)), replies)
    writeBin(bytes, replies)
    writeBin(as.double(values), replies)
    written <<- written + 32 + length(bytes) + 8 * length(values)
    seek.connection(replies, 0, rw = "write") # which also flushes
    writeBin(written, replies)
    flush.connection(replies)
  }
  finish <- function() {
    writeBin(as.raw(46L), done_pipe)
    flush(done_pipe)
  }
  answer <- function(items) {
    reply(0, paste(items, collapse = ""))
    finish()
  }
  tell <- function(how, path) cat(item(how, path), file = file.path(folder, "opened"), append = TRUE)
  list(
    request = request, reply = reply, finish = finish, answer = answer, tell = tell,
    folder = folder, connections = c(start_pipe, done_pipe, replies, output)
  )
}

item <- function(...) paste0(paste(gsub("[\036\037]", " ", enc2utf8(c(...)), useBytes = TRUE), collapse = "\037"), "\036")

replace_in_base <- function(name, replacement) {
  unlockBinding(name, baseenv())
  assign(name, replacement, envir = baseenv())
  lockBinding(name, baseenv())
}

guard_process <- function(rank) {
  process <- Sys.getpid()
  really_quit <- quit
  instead <- function(save = "default", status = 0, runLast = TRUE) {
    if (Sys.getpid() != process) really_quit("no", status, FALSE) # a fork of the parallel package
    signal("quitting", sprintf("the function called quit(status = %s). Return a value, or stop().", status))
  }
  replace_in_base("quit", instead)
  replace_in_base("q", instead)
  replace_in_base("closeAllConnections", function() {
    end_diversions()
    for (number in setdiff(getAllConnections(), c(0:2, rank$connections))) close(getConnection(number))
  })
  replace_in_base("sys.save.image", function(name) NULL) # or Slurm's SIGUSR1 would leave a .RData
  options(device = function(...) grDevices::pdf(NULL)) # or a plot would leave an Rplots.pdf
}

end_diversions <- function() {
  sink(type = "message")
  for (each in seq_len(sink.number())) sink()
}

# These are no errors, so that the user's try() lets them pass.
signal <- function(class, message) stop(structure(list(message = message), class = c(class, "condition")))
refuse <- function(...) signal("refusal", paste0(...))
