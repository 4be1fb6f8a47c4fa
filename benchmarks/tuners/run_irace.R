# irace with its default settings. Its runs are made by the process at the other end of the pipes.
# Arguments: seed, budget, number of instances, the parameter table, the table of the defaults.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
answers <- file("stdin", open = "r")

say <- function(verb, instance, seed, configuration) {
  values <- vapply(configuration, function(value) format(value, digits = 15), "")
  cat(paste0("\n", verb), instance, seed, paste0(names(values), "=", values), "\n")
  flush(stdout())
}

run <- function(experiment, scenario) {
  say("@run", experiment$instance, experiment$seed, experiment$configuration)
  list(cost = as.numeric(readLines(answers, n = 1)))
}

parameters <- readParameters(text = arguments[4], digits = 8)
scenario <- list(
  targetRunner = run,
  seed = as.integer(arguments[1]),
  maxExperiments = as.integer(arguments[2]),
  instances = seq_len(as.integer(arguments[3])) - 1,
  initConfigurations = readConfigurationsFile(text = arguments[5], parameters = parameters),
  digits = 8,
  logFile = ""
)
# From 16 parameters on, irace plans six iterations and then refuses a budget of 500.
if (parameters$nbVariable >= 16) scenario$nbIterations <- 5
elites <- irace(scenario = scenario, parameters = parameters)
say("@best", 0, 0, removeConfigurationsMetaData(elites[1, ]))
