# Making batches of calls of an R function, with a reply after each call.

KEPT_WARNINGS <- 20L

serve <- function(rank, found, loading) {
  generator <- RNGkind()
  libraries <- NULL
  # Calls are made here, by name, so that a traceback or substitute() shows `y` and not a thousand numbers.
  scope <- new.env(parent = globalenv())
  scope[[loading$name]] <- found

  while (!is.null(request <- rank$request())) {
    if (loading$scratch) setwd(file.path(rank$folder, "work"))
    call <- call_of(found, loading$name, request)
    symbols <- attr(call, "symbols")
    for (row in seq_along(request$keys)) {
      for (index in seq_along(symbols)) scope[[symbols[[index]]]] <- row_of(request$columns[[index]], row)
      if (!identical(RNGkind(), generator)) suppressWarnings(do.call(RNGkind, as.list(generator)))
      set.seed(request$keys[[row]])
      call_and_reply(call, scope, loading$kind, ncol(request$columns[[1]]), rank)
    }
    libraries <- tell_compiled_libraries(rank, libraries)
    rank$finish()
  }
}

# A column that repeats one row holds only that.
row_of <- function(column, row) {
  if (is.matrix(column)) return(column[min(row, nrow(column)), ])
  value <- column[[min(row, length(column))]]
  if (is.list(value)) value$warnings <- as.character(value$warnings)
  value
}

call_and_reply <- function(call, scope, kind, n, rank) {
  caught <- calls <- ended <- NULL
  catch_warning <- function(warning) {
    if (getOption("warn") >= 2) return() # the user wants it to become an error
    if (length(caught) < KEPT_WARNINGS) caught <<- union(caught, item("warning", condition_line("Warning", warning)))
    tryInvokeRestart("muffleWarning")
  }
  described <- tryCatch(
    withCallingHandlers(
      {
        started <- unclass(Sys.time())
        result <- eval(call, scope)
        ended <- unclass(Sys.time())
        describe_result(result, kind, n)
      },
      error = function(error) calls <<- sys.calls(),
      warning = catch_warning,
      packageStartupMessage = function(message) tryInvokeRestart("muffleMessage")
    ),
    refusal = function(refusal) list(items = item("malformed", conditionMessage(refusal))),
    quitting = function(quitting) list(items = item("error", conditionMessage(quitting), "")),
    error = function(error) {
      said <- condition_line("Error", error)
      list(items = item("error", said, paste0(traceback_of(calls), said, "\n")))
    }
  )
  if (is.null(ended)) {
    ended <- unclass(Sys.time())
    end_diversions() # the call may have failed inside a sink()
  }
  rank$reply(ended - started, paste(c(described$items, caught), collapse = ""), described$values)
}

# The call, in which each column is a symbol. Positional arguments are named if they can be, or an option called `t`
# would be taken as short for `truth`.
call_of <- function(found, name, request) {
  keywords <- c(rep("", length(request$columns) - length(request$keywords)), unlist(request$keywords))
  formal <- names(formals(found))
  open <- formal[seq_len(match("...", c(formal, "...")) - 1L)]
  symbols <- ifelse(keywords == "", open[seq_along(keywords)], keywords)
  if (length(request$options) && !anyNA(symbols)) keywords <- symbols
  unusable <- is.na(symbols) | symbols == name
  symbols[unusable] <- paste0("argument", which(unusable))
  arguments <- structure(lapply(symbols, as.name), names = keywords)
  structure(as.call(c(as.name(name), arguments, request$options)), symbols = symbols)
}

condition_line <- function(word, condition) {
  call <- conditionCall(condition)
  place <- if (is.call(call)) paste0(" in ", substr(deparse(call[[1]], backtick = TRUE)[[1]], 1L, 40L), "()") else ""
  paste0(word, place, ": ", paste(conditionMessage(condition), collapse = " "))
}

traceback_of <- function(calls) {
  called <- vapply(calls, function(call) deparse(call[[1]], nlines = 1L), "")
  first <- match("eval", called[-seq_len(match("call_and_reply", called))]) + match("call_and_reply", called) + 2L
  last <- min(which(called == ".handleSimpleError" & seq_along(called) > first), length(calls)) - 1L
  if (is.na(first) || last < first) return("")
  lines <- vapply(first:last, function(index) {
    reference <- attr(calls[[index]], "srcref")
    file <- attr(reference, "srcfile")$filename
    place <- if (is.null(file)) "" else sprintf(" at %s, line %d", file, reference[[1]])
    call <- calls[[index]]
    attributes(call) <- NULL
    sprintf("  %d: %s%s\n", index - first + 1L, substr(deparse(call, 100L, nlines = 1L), 1L, 120L), place)
  }, "")
  if (length(lines) > 60L) lines <- c(lines[1:30], "  ...\n", lines[length(lines) - 29:0])
  paste0("Traceback (most recent call last):\n", paste(lines, collapse = ""))
}
