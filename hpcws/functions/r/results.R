# From what an R function returns to the items and values of a reply. Their shapes are for the rank to check.

# Signals a refusal if the result is of the wrong kind.
describe_result <- function(result, kind, n) {
  if (kind == "metric") return(describe_parts(numbers_of(result)))
  if (!is.list(result)) return(describe_parts(list(estimate = real(result, "", n))))
  given <- names(result)
  if (!"estimate" %in% given || kind != "method") {
    has <- if (length(given)) paste0(" with ", paste(utils::head(given, 6L), collapse = ", ")) else ""
    richer <- if (kind == "method") ", or list(estimate = ..., sigma = ...)" else ""
    refuse("the function returned ", described(result), has, ". Return a numeric vector", richer, ".")
  }
  result <- unclass(result)
  parts <- list(estimate = real(result[["estimate"]], " as estimate", n))
  for (name in c("sigma", "lower", "upper")) {
    if (!is.null(result[[name]])) parts[[name]] <- real(result[[name]], paste(" as", name), if (name != "sigma") n)
  }
  items <- NULL
  for (message in as.character(unlist(result[["warnings"]]))) items <- c(items, item("warning", message))
  for (name in given[!given %in% c("estimate", "sigma", "lower", "upper", "warnings", "")]) {
    diagnostics <- if (name == "diagnostics") as.list(result[[name]]) else result[name]
    for (inner in names(diagnostics)[nzchar(names(diagnostics))]) {
      value <- diagnostics[[inner]]
      if (is.character(value) && length(value) == 1L) {
        items <- c(items, item("text", inner, value))
      } else if ((is.numeric(value) || is.logical(value)) && length(value) <= max(4096, 32 * n)) {
        parts[[paste0(".", inner)]] <- value
      }
    }
  }
  describe_parts(parts, items)
}

describe_parts <- function(parts, items = NULL) {
  shapes <- list()
  values <- NULL
  for (name in names(parts)) {
    value <- parts[[name]]
    sides <- if (length(value) == 1L) integer() else if (is.null(dim(value))) length(value) else dim(value)
    shapes[[name]] <- sides
    values <- c(values, as.double(if (length(sides) > 1L) aperm(value) else value)) # in the order of C
  }
  list(items = c(items, items_of_shapes(shapes)), values = values)
}

# Most results have the shapes of the one before, and writing their items takes longer than a quick call.
items_of_shapes <- local({
  last_shapes <- last_items <- NULL
  function(shapes) {
    if (!identical(shapes, last_shapes)) {
      last_shapes <<- shapes
      last_items <<- vapply(names(shapes), function(name) item("part", name, sprintf("%.0f", shapes[[name]])), "")
    }
    last_items
  }
})

numbers_of <- function(result) {
  given <- names(result)
  # A lone number often carries a name by accident, as from quantile().
  if (!is.list(result) && (is.null(given) || length(result) == 1L)) return(list(. = real(result, "")))
  if (is.null(given) || !all(nzchar(given)) || anyDuplicated(given)) {
    refuse("the function returned ", described(result), " without a name for each number. Name them.")
  }
  parts <- lapply(given, function(name) real(result[[name]], paste0(" as '", name, "'")))
  names(parts) <- paste0(".", given)
  parts
}

# With `n`, it is to be a series of that length.
real <- function(value, role, n = NULL) {
  if (is.complex(value)) refuse("the function returned complex values", role, ". Return Re() of them.")
  if (!is.numeric(value) && !is.logical(value)) {
    refuse("the function returned ", described(value), role, ", not numbers.")
  }
  if (is.null(n)) return(value)
  if (length(value) != n) {
    found <- if (length(value) == 1L && is.na(value)) "NA" else paste("length", length(value))
    refuse("the function returned ", found, role, ", not a vector of length ", sprintf("%.0f", n), ".")
  }
  if (anyNA(value) && !all(is.nan(value[is.na(value)]))) {
    refuse("the function returned NA", role, " at sample ", which(is.na(value))[[1]], ". Return a number for each.")
  }
  if (sum(dim(value) > 1L) > 1L) value else as.double(value) # a matrix of one column will do
}

described <- function(value) {
  if (is.null(value)) "NULL" else paste0("an object of class '", class(value)[[1]], "'")
}
