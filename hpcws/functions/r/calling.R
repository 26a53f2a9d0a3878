# Making batches of calls of an R function, with a reply after each call.

KEPT_WARNINGS <- 20L

# Setting handlers takes longer than a quick call, so they are set anew only after a call has failed.
make_calls <- function(found, name, request) {
  # Calls are made here, by name, so that a traceback or substitute() shows `y` and not a thousand numbers.
  scope <- new.env(parent = globalenv())
  scope[[name]] <- found
  call <- call_of(found, name, request)
  symbols <- attr(call, "symbols")
  row <- 0L
  last_row <- length(request$keys)
  started <- unclass(Sys.time())
  caught <- calls <- NULL

  make_the_rest <- function() {
    while (row < last_row) {
      row <<- row + 1L
      caught <<- NULL
      for (index in seq_along(symbols)) scope[[symbols[[index]]]] <- row_of(request$columns[[index]], row)
      seed(request$keys[[row]])
      started <<- unclass(Sys.time())
      result <- eval(call, scope)
      seconds <- unclass(Sys.time()) - started
      described <- describe_result(result, request)
      if (row == last_row) tell_compiled_libraries()
      reply(text_of_result(described$forms, caught), described$values, seconds)
    }
  }
  catch_warning <- function(warning) {
    if (getOption("warn") >= 2) return() # the user wants it to become an error
    if (length(caught) < KEPT_WARNINGS) caught <<- union(caught, item("warning", condition_line("Warning", warning)))
    tryInvokeRestart("muffleWarning")
  }
  fail <- function(message, detail) {
    seconds <- unclass(Sys.time()) - started
    end_diversions() # the call may have failed inside a sink()
    tell_compiled_libraries()
    reply(text_of(item("error", message, detail)), NULL, seconds)
  }
  while (row < last_row) {
    tryCatch(
      withCallingHandlers(
        make_the_rest(),
        error = function(error) calls <<- sys.calls(),
        warning = catch_warning,
        packageStartupMessage = function(message) tryInvokeRestart("muffleMessage")
      ),
      quitting = function(quitting) fail(conditionMessage(quitting), ""),
      error = function(error) {
        said <- condition_line("Error", error)
        fail(said, paste0(traceback_of(calls), said, "\n"))
      }
    )
  }
}

# With the generator that loading has left, whichever an earlier call has chosen. The state begins with its code.
seed <- function(number) {
  code <- .GlobalEnv$.Random.seed[1L]
  if (is.null(code) || code != generator$code) suppressWarnings(do.call(RNGkind, generator$kinds))
  set.seed(number)
}

# A column that repeats one row holds only that.
row_of <- function(column, row) {
  value <- column[[min(row, length(column))]]
  if (is.list(value)) value$warnings <- as.character(value$warnings)
  value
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

# Without the calls that lead to the function, and those of the handlers.
traceback_of <- function(calls) {
  first <- match(TRUE, vapply(calls, function(call) identical(call, quote(eval(call, scope))), NA), 0L) + 2L
  own <- utils::head(calls[-seq_len(first - 1L)], -1L)
  lines <- utils::tail(utils::limitedLabels(own, 120L), 60L)
  lines <- lines[!grepl(".handleSimpleError(", lines, fixed = TRUE)]
  paste0(c("Traceback (most recent call last):", lines), "\n", collapse = "  ")
}

describe_result <- function(result, request) {
  is_bare <- is.double(result) && is.null(attributes(result)) && !anyNA(result) # a short cut for most
  if (is_bare && length(result) <= request$largest) return(list(forms = unnamed(sides_of(result)), values = result))
  members <- members_of(result, request$kind == "metric")
  forms <- members
  values <- NULL
  for (index in seq_along(members)) {
    value <- members[[index]]
    forms[[index]] <- form_of(value, request$largest)
    if (!is.character(forms[[index]])) values <- c(values, as.double(if (is.array(value)) aperm(value) else value))
  }
  list(forms = forms, values = values)
}

members_of <- function(result, is_metric) {
  # A lone number often carries a name by accident, as from quantile().
  is_table <- is.list(result) || (is_metric && length(result) > 1L && !is.null(names(result)))
  if (!is_table) return(unnamed(if (is_metric) result else as_series(result)))
  members <- as.list(unclass(result))
  if (is_metric) {
    is_named <- !is.null(names(members)) && all(nzchar(names(members))) && !anyDuplicated(names(members))
    return(if (is_named) members else unnamed(result))
  }
  members <- members[nzchar(names(members)) & lengths(members) > 0L]
  for (name in c("estimate", "lower", "upper")) members[[name]] <- as_series(members[[name]])
  if (!is.null(members[["warnings"]])) members$warnings <- as.character(unlist(members$warnings))
  if (is.null(names(members[["diagnostics"]]))) return(members)
  diagnostics <- as.list(members$diagnostics)
  c(members[names(members) != "diagnostics"], structure(diagnostics, names = paste0(".", names(diagnostics))))
}

unnamed <- function(value) `names<-`(list(value), "")

# A matrix of one column will do, but NA will not.
as_series <- function(value) {
  if (is.atomic(value) && anyNA(value) && !all(is.nan(value[is.na(value)]))) {
    return(structure(paste("NA at sample", which(is.na(value))[[1]]), class = "flaw"))
  }
  if (is.array(value) && sum(dim(value) > 1L) < 2L) as.vector(value) else value
}

# The sides of an array of numbers. Of anything else, the sort and the fields of its item.
form_of <- function(value, largest) {
  if (inherits(value, "flaw")) return(c("other", value))
  if (is.character(value)) return(c("text", utils::head(value, KEPT_WARNINGS)))
  if (is.complex(value)) return(c("other", "complex values"))
  if (is.null(value)) return(c("other", "NULL"))
  if (!is.numeric(value) && !is.logical(value)) return(c("other", sprintf("an object of class '%s'", class(value)[[1]])))
  if (length(value) > largest) return(c("other", "too many values"))
  sides_of(value)
}

sides_of <- function(value) if (length(value) == 1L) integer() else if (is.array(value)) dim(value) else length(value)

# Most results are like the one before, and writing their text takes longer than a quick call.
last_result <- last_text <- NULL
text_of_result <- function(forms, warnings) {
  if (!identical(list(forms, warnings), last_result)) {
    items <- Map(names(forms), forms, f = function(name, form) {
      if (is.character(form)) item(form[[1]], name, form[-1]) else item("array", name, sprintf("%d", form))
    })
    last_text <<- text_of(c(items, warnings))
    last_result <<- list(forms, warnings)
  }
  last_text
}
