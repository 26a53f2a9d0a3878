# Making batches of calls of an R function, with a reply after each call.

KEPT_WARNINGS <- 20L

make_calls <- function(found, name, request) {
  # Calls are made here, by name, so that a traceback or substitute() shows `y` and not a thousand numbers.
  scope <- new.env(parent = globalenv())
  scope[[name]] <- found
  call <- call_of(found, name, request)
  symbols <- attr(call, "symbols")
  for (row in seq_along(request$keys)) {
    for (index in seq_along(symbols)) scope[[symbols[[index]]]] <- row_of(request$columns[[index]], row)
    if (!identical(RNGkind(), generator)) suppressWarnings(do.call(RNGkind, as.list(generator)))
    set.seed(request$keys[[row]])
    outcome <- make_call(call, scope, request)
    if (row == length(request$keys)) tell_compiled_libraries()
    reply(outcome$items, outcome$values, outcome$seconds)
  }
}

# A column that repeats one row holds only that.
row_of <- function(column, row) {
  if (is.matrix(column)) return(column[min(row, nrow(column)), ])
  if (is.array(column)) return(column[min(row, nrow(column)), , ]) # an image
  value <- column[[min(row, length(column))]]
  if (is.list(value)) value$warnings <- as.character(value$warnings)
  value
}

make_call <- function(call, scope, request) {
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
        describe_result(result, request)
      },
      error = function(error) calls <<- sys.calls(),
      warning = catch_warning,
      packageStartupMessage = function(message) tryInvokeRestart("muffleMessage")
    ),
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
  list(items = c(described$items, caught), values = described$values, seconds = ended - started)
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
  members <- members_of(result, request$kind == "metric")
  forms <- lapply(members, form_of, request$largest)
  values <- NULL
  for (index in seq_along(members)) {
    value <- members[[index]]
    if (!is.character(forms[[index]])) values <- c(values, as.double(if (is.array(value)) aperm(value) else value))
  }
  list(items = items_of_forms(forms), values = values)
}

members_of <- function(result, is_metric) {
  # A lone number often carries a name by accident, as from quantile().
  is_table <- is.list(result) || (is_metric && length(result) > 1L && !is.null(names(result)))
  if (!is_table) return(structure(list(if (is_metric) result else as_series(result)), names = ""))
  members <- as.list(unclass(result))
  if (is_metric) {
    is_named <- !is.null(names(members)) && all(nzchar(names(members))) && !anyDuplicated(names(members))
    return(if (is_named) members else structure(list(result), names = ""))
  }
  members <- members[nzchar(names(members)) & lengths(members) > 0L]
  for (name in names(members)) {
    if (name %in% c("estimate", "lower", "upper")) members[[name]] <- as_series(members[[name]])
    if (name == "warnings") members[[name]] <- as.character(unlist(members[[name]]))
  }
  diagnostics <- as.list(members[["diagnostics"]])
  if (is.null(names(diagnostics))) return(members)
  c(members[names(members) != "diagnostics"], structure(diagnostics, names = paste0(".", names(diagnostics))))
}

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
  if (length(value) == 1L) integer() else if (is.array(value)) dim(value) else length(value)
}

# Most results have the forms of the one before, and writing their items takes longer than a quick call.
last_forms <- last_items <- NULL
items_of_forms <- function(forms) {
  if (!identical(forms, last_forms)) {
    last_forms <<- forms
    last_items <<- paste(collapse = "", Map(names(forms), forms, f = function(name, form) {
      if (is.character(form)) item(form[[1]], name, form[-1]) else item("array", name, sprintf("%d", form))
    }))
  }
  last_items
}
