// Package cli is what trustlog's programs share: subcommands, flags with a
// TRUSTLOG_ variable each, help, and exit codes.
package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"text/tabwriter"
)

// A Program is a set of commands.
type Program struct {
	Name, About string
	Commands    []Command

	// ExitCode maps a command's error to a status. Wrong usage is always 2.
	ExitCode func(error) int
}

// A Command is one subcommand.
type Command struct {
	Name, Summary string

	// Required lists the flags that must be given, and Args names the arguments.
	// Those in brackets come last, and may be left out.
	Required, Args []string

	// Setup declares the command's flags, and returns what runs it.
	Setup func(*flag.FlagSet) Run
}

// Run runs a command. Its context ends on an interrupt.
type Run func(ctx context.Context, args []string) error

const usageStatus = 2

// Main runs the command that the process was given, and returns its status.
func (p Program) Main() int {
	tuneRuntime()
	p.Commands = append(p.Commands, p.versionCommand())
	args := os.Args[1:]
	if len(args) == 0 {
		p.usage(os.Stderr)
		return usageStatus
	}
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, args[0]) {
		if len(args) == 1 {
			p.usage(os.Stdout)
			return 0
		}
		args = []string{args[1], "--help"}
	}
	if args[0] == "--version" {
		args = []string{"version"}
	}
	i := slices.IndexFunc(p.Commands, func(c Command) bool { return c.Name == args[0] })
	if i < 0 {
		fmt.Fprintf(os.Stderr, "%s: there is no command %q\n\n", p.Name, args[0])
		p.usage(os.Stderr)
		return usageStatus
	}
	return p.run(p.Commands[i], args[1:])
}

func (p Program) run(c Command, args []string) int {
	flags := flag.NewFlagSet(c.Name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	run := c.Setup(flags)
	args, err := c.parse(flags, args)
	if errors.Is(err, flag.ErrHelp) {
		p.help(c, flags)
		return 0
	} else if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\nusage: %s\n", p.Name, err, p.synopsis(c, flags))
		return usageStatus
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second interrupt ends the process at once
	if err := run(ctx, args); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", p.Name, err)
		return p.ExitCode(err)
	}
	return 0
}

// parse takes flags before or after arguments, and then from the environment.
func (c Command) parse(flags *flag.FlagSet, rest []string) (args []string, err error) {
	for len(rest) > 0 {
		if err := flags.Parse(rest); err != nil {
			return nil, err
		}
		if parsed := len(rest) - flags.NArg(); flags.NArg() == 0 || parsed > 0 && rest[parsed-1] == "--" {
			args = append(args, flags.Args()...)
			break
		}
		args, rest = append(args, flags.Arg(0)), flags.Args()[1:]
	}
	flags.VisitAll(func(f *flag.Flag) {
		if value := os.Getenv(variable(f)); value != "" && !Given(flags, f.Name) {
			if setErr := flags.Set(f.Name, value); setErr != nil {
				err = fmt.Errorf("%s: %w", variable(f), setErr)
			}
		}
	})
	for _, name := range c.Required {
		if err == nil && flags.Lookup(name).Value.String() == "" {
			err = fmt.Errorf("--%s is required", name)
		}
	}
	if err == nil && len(args) < len(c.Args) && !strings.HasPrefix(c.Args[len(args)], "[") {
		err = fmt.Errorf("%s is missing", c.Args[len(args)])
	} else if err == nil && len(args) > len(c.Args) {
		err = fmt.Errorf("the argument %q is one too many", args[len(c.Args)])
	}
	return args, err
}

func variable(f *flag.Flag) string {
	return "TRUSTLOG_" + strings.ToUpper(strings.ReplaceAll(f.Name, "-", "_"))
}

func (p Program) usage(w io.Writer) {
	fmt.Fprintf(w, "%s\n\nusage: %s COMMAND [flags]\n\n", p.About, p.Name)
	table := Table(w)
	for _, c := range p.Commands {
		fmt.Fprintf(table, "  %s\t%s\n", c.Name, c.Summary)
	}
	table.Flush()
	fmt.Fprintf(w, "\n%s COMMAND --help lists a command's flags.\n", p.Name)
}

func (p Program) synopsis(c Command, flags *flag.FlagSet) string {
	words := []string{p.Name, c.Name}
	for _, name := range c.Required {
		value, _ := flag.UnquoteUsage(flags.Lookup(name))
		words = append(words, "--"+name, value)
	}
	return strings.Join(slices.Concat(words, []string{"[flags]"}, c.Args), " ")
}

func (p Program) help(c Command, flags *flag.FlagSet) {
	fmt.Printf("%s\n\nusage: %s\n\n", c.Summary, p.synopsis(c, flags))
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if !slices.Contains([]string{"", "false", "0s"}, f.DefValue) {
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Printf("  %-32s %s\n      %s\n", "--"+f.Name+" "+value, variable(f), usage)
	})
}

// Table returns a writer that lines up cells that end in tabs.
func Table(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }
