# Run the program on each line, and print the reply that bridge.py reads.
local({
  functions <- list()

  joined <- function(open, texts, close) paste0(open, paste(texts, collapse = ","), close)

  quoted <- function(text) {
    text <- gsub("[[:cntrl:]]", " ", gsub('(["\\\\])', "\\\\\\1", text))
    paste0('"', text, '"')
  }

  # Seventeen digits name one binary64.
  numbers <- function(values) {
    texts <- sub("Inf", "Infinity", sprintf("%.17g", as.double(values)), fixed = TRUE)
    replace(texts, is.na(values), "NaN")
  }

  encoded <- function(value, depth = 0) {
    inner <- function(entry) encoded(entry, depth + 1)
    if (is.null(value) || depth > 6) return("null")
    if (is.function(value)) {
      functions[[length(functions) + 1]] <<- value
      required <- sum(defaults(value) == "" & names(formals(value)) != "...")
      return(sprintf('{"$function":%d,"required":%d,"getter":false}', length(functions), required))
    }
    if (is.environment(value)) value <- mget(ls(value), value)
    if (isS4(value)) value <- attributes(value)
    if (is.matrix(value) && is.numeric(value)) {
      if (is.null(colnames(value))) return(joined("[", apply(unname(value), 1, inner), "]"))
      value <- as.data.frame(value)
    }
    is_named <- !is.null(names(value)) && all(nzchar(names(value)))
    if (is_named && (is.list(value) || length(value) > 1) && !anyDuplicated(names(value))) {
      entries <- vapply(seq_along(value), function(at) inner(value[[at]]), "")
      return(joined("{", paste0(quoted(names(value)), ":", entries), "}"))
    }
    if (is.list(value)) return(joined("[", vapply(value, inner, ""), "]"))
    is_number <- is.numeric(value) || (is.logical(value) && all(is.na(value)))
    texts <- if (is_number) numbers(value) else quoted(as.character(value))
    if (length(value) == 1) texts else joined("[", texts[seq_along(value)], "]")
  }

  defaults <- function(routine) {
    vapply(formals(routine), function(default) paste(deparse(default), collapse = ""), "")
  }

  users_line <- function() {
    for (call in rev(sys.calls())) {
      place <- attr(call, "srcref")
      if (!is.null(place)) return(paste0(attr(place, "srcfile")$filename, ":", place[1]))
    }
    ""
  }

  helpers <- new.env(parent = globalenv())
  helpers$qnverify_call <- function(handle, ...) functions[[handle]](...)
  helpers$qnverify_formals <- function(home) {
    home <- as.environment(home)
    routines <- Filter(function(name) is.function(home[[name]]), ls(home))
    lapply(routines, function(name) list(name, as.list(defaults(home[[name]]))))
  }

  reply <- function(program) {
    if (!startsWith(program, "qnverify_call(")) functions <<- list()
    warned <- ""
    where <- ""
    heed <- function(condition) {
      if (!nzchar(warned)) warned <<- conditionMessage(condition)
      invokeRestart("muffleWarning")
    }
    tryCatch({
      value <- withCallingHandlers(
        eval(parse(text = program, keep.source = FALSE), new.env(parent = helpers)),
        warning = heed,
        error = function(condition) where <<- users_line()
      )
      paste0('{"value":', encoded(value), ',"warning":', quoted(warned), "}")
    }, error = function(condition) {
      paste0('{"error":', quoted(conditionMessage(condition)), ',"where":', quoted(where), "}")
    })
  }

  input <- file("stdin", "r", encoding = "UTF-8")
  while (length(line <- readLines(input, 1))) {
    cat("\nqnverify:", reply(str2lang(line)), "\n", sep = "")
    flush(stdout())
  }
})
