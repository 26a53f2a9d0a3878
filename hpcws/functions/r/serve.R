# The process that runs an R function. protocol.py describes what it reads and writes.
# All of this lives apart from the global environment, which is the user's.
local(envir = new.env(parent = baseenv()), {
  words <- commandArgs(trailingOnly = TRUE)
  for (part in c("loading.R", "calling.R")) sys.source(file.path(words[[1]], part), environment(), keep.source = FALSE)
  if (!l10n_info()[["UTF-8"]]) {
    for (locale in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
  }
  private_folder <- words[[2]]
  start_pipe <- file(file.path("/dev/fd", words[[3]]), "rb", raw = TRUE)
  done_pipe <- file(file.path("/dev/fd", words[[4]]), "wb", raw = TRUE)
  replies <- file(file.path(private_folder, "replies"), "r+b", raw = TRUE)
  counter <- file(file.path(private_folder, "replies"), "r+b", raw = TRUE) # a seek costs more than a write
  output <- file(file.path(private_folder, "output"), "rb", raw = TRUE)
  opened <- file(file.path(private_folder, "opened"), "ab", raw = TRUE)
  written <- 0

  next_request <- function() {
    if (!length(readBin(start_pipe, "raw", 1L))) return(NULL)
    written <<- 0
    seek(replies, 8, rw = "write")
    file <- file(file.path(private_folder, "request"), "rb", raw = TRUE)
    on.exit(close(file))
    take <- function(...) { # the values come in the order of C
      values <- readBin(file, "double", prod(...))
      if (...length() > 1L) aperm(array(values, rev(c(...)))) else values
    }
    table <- function(names, values) structure(values, names = unlist(names))
    text <- rawToChar(readBin(file, "raw", take(1L)))
    eval(parse(text = text, keep.source = FALSE, encoding = "UTF-8")[[1]])
  }

  # As doubles, so that a whole reply is one write.
  text_of <- function(items) {
    bytes <- charToRaw(paste(items, collapse = ""))
    readBin(c(bytes, rep(charToRaw(" "), 7L)), "double", ceiling(length(bytes) / 8))
  }
  reply <- function(text, values = NULL, seconds = 0) {
    seek.connection(output, 0, "end")
    numbers <- c(seconds, seek.connection(output), 8 * length(text), length(values), text, values)
    writeBin(numbers, replies)
    flush.connection(replies)
    written <<- written + 8 * length(numbers)
    seek.connection(counter, 0, rw = "write")
    writeBin(written, counter)
    flush.connection(counter)
  }

  item <- function(...) {
    paste0(paste(gsub("[\036\037]", " ", enc2utf8(c(...)), useBytes = TRUE), collapse = "\037"), "\036")
  }
  told <- new.env()
  tell <- function(how, path) {
    if (!is.null(told[[paste(how, path)]]) || startsWith(path, private_folder)) return()
    told[[paste(how, path)]] <- TRUE
    if (is_installed(path)) return()
    writeBin(charToRaw(item(how, plain_path(path))), opened)
    flush.connection(opened)
  }

  guard_process(c(start_pipe, done_pipe, replies, counter, output, opened))
  loading <- next_request()
  loadNamespace("parallel") # which draws the port of makeCluster(), and must draw another on each rank
  if (!exists(".Random.seed", globalenv())) set.seed(0L) # so that a file draws the same in every process
  reply(text_of(load_file(loading)))
  found <- get0(loading$name, home_of(loading))
  set.seed(0L)
  generator <- list(kinds = as.list(RNGkind()), code = .GlobalEnv$.Random.seed[[1L]])
  repeat {
    writeBin(as.raw(46L), done_pipe)
    flush(done_pipe)
    if (is.null(request <- next_request())) break
    if (loading$scratch) setwd(file.path(private_folder, "work"))
    if (is.null(request$keys)) reply(text_of(describe(loading, request$libraries)))
    else make_calls(found, loading$name, request)
  }
})
