package cli

import (
	"flag"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"
)

// parse sets a command's flags from the command line and then from the
// environment, and returns its arguments.
func (c Command) parse(flags *flag.FlagSet, words []string) ([]string, error) {
	args, err := parseInterleaved(flags, words)
	if err != nil {
		return nil, err
	}
	if err := c.checkChanging(flags); err != nil {
		return nil, err
	}
	if err := setFromEnvironment(flags); err != nil {
		return nil, err
	}
	for _, name := range c.Required {
		if flags.Lookup(name).Value.String() == "" {
			return nil, fmt.Errorf("--%s is required", name)
		}
	}
	if err := c.checkArgs(args); err != nil {
		return nil, err
	}
	return args, nil
}

// parseInterleaved takes flags before, between and after arguments, and returns the
// arguments. The flag package alone would stop at the first of them.
func parseInterleaved(flags *flag.FlagSet, words []string) ([]string, error) {
	var args []string
	for len(words) > 0 {
		if err := flags.Parse(words); err != nil {
			return nil, err
		}
		rest := flags.Args()
		parsed := words[:len(words)-len(rest)]
		afterDashes := len(parsed) > 0 && parsed[len(parsed)-1] == "--"
		if len(rest) == 0 || afterDashes {
			return append(args, rest...), nil
		}
		args = append(args, rest[0])
		words = rest[1:]
	}
	return args, nil
}

// checkChanging keeps a variable that was exported for another command from making a
// change unnoticed. A person at a terminal must give the flag itself. A script may rely
// on the variable, and is only told.
func (c Command) checkChanging(flags *flag.FlagSet) error {
	atTerminal := term.IsTerminal(int(os.Stdin.Fd())) && term.IsTerminal(int(os.Stdout.Fd()))
	for _, name := range c.Changing {
		key := variable(flags.Lookup(name))
		if os.Getenv(key) == "" || Given(flags, name) {
			continue
		}
		if atTerminal {
			return fmt.Errorf("%s is set, and could change the log; give --%s if you mean that, or unset it", key, name)
		}
		fmt.Fprintf(os.Stderr, "note: %s is set, and counts as --%s\n", key, name)
	}
	return nil
}

// setFromEnvironment sets each flag that was not given from its variable. If several
// variables are wrong, it reports the last.
func setFromEnvironment(flags *flag.FlagSet) error {
	var failure error
	flags.VisitAll(func(f *flag.Flag) {
		value := os.Getenv(variable(f))
		if value == "" || Given(flags, f.Name) {
			return
		}
		if err := flags.Set(f.Name, value); err != nil {
			failure = fmt.Errorf("%s: %w", variable(f), err)
		}
		f.Value = setByVariable{f.Value}
	})
	return failure
}

// setByVariable marks a flag that was not on the command line.
type setByVariable struct{ flag.Value }

// FromVariable reports whether a flag was set by its variable.
func FromVariable(flags *flag.FlagSet, name string) bool {
	_, marked := flags.Lookup(name).Value.(setByVariable)
	return marked
}

// variable returns the name of a flag's environment variable.
func variable(f *flag.Flag) string {
	return "TRUSTLOG_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
}

// checkArgs checks that a command was given neither too few arguments nor too many.
func (c Command) checkArgs(args []string) error {
	lastRepeats := len(c.Args) > 0 && strings.HasSuffix(c.Args[len(c.Args)-1], "...")
	if len(args) > len(c.Args) && !lastRepeats {
		return fmt.Errorf("the argument %q is one too many", args[len(c.Args)])
	}
	if len(args) < len(c.Args) {
		next := c.Args[len(args)]
		if optional := strings.HasPrefix(next, "["); !optional {
			return fmt.Errorf("%s is missing", next)
		}
	}
	return nil
}
