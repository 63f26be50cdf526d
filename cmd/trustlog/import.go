package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/importer"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/internal/textfile"
)

const maxAgentsListed = 20

func importFile(flags *flag.FlagSet) cli.Run {
	folder := anyFolder(flags)
	options := importer.Options{Columns: make(map[string]string)}
	flags.Func("map", "read a field from another column, as `FIELD=COLUMN`, or ignore it, as FIELD=; may be repeated", func(list string) error {
		return addMappings(options.Columns, list)
	})
	flags.StringVar(&options.Agent, "agent", "", "the `NAME` of the agent, for a file that has no agent column")
	flags.StringVar(&options.Label, "label", "", "any `TEXT` that sets these rows apart from equal ones imported before")
	choice(flags, &options.Decimal, "decimal", "the decimal `MARK`, where the file does not show it", map[string]string{"point": ".", "comma": ","})
	choice(flags, &options.Dates, "dates", "the `ORDER` of day and month, where the file does not show it", map[string]string{"dmy": "dmy", "mdy": "mdy"})
	flags.BoolVar(&options.ExactNames, "exact-names", false, "take names that differ only in letter case for different agents")
	dryRun := flags.Bool("dry-run", false, "check the file, and log nothing")

	return func(ctx context.Context, args []string) error {
		file, err := readTraces(args[0], options)
		if err != nil {
			return fmt.Errorf("nothing was imported: %w", err)
		}
		if err := checkLostMarkup(ctx, folder, file); err != nil {
			return fmt.Errorf("nothing was imported: %s:\n%w", args[0], err)
		}
		if *dryRun {
			fmt.Printf("%s has %s, all valid. Nothing was imported.\n", args[0], cli.Count(len(file.Rows), "trace"))
			return nil
		}
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			return importRows(ctx, conn, file)
		})
	}
}

// checkLostMarkup refuses rows whose text fits its limit only without its markup, unless
// the log still removes markup. Such a log has always taken them, and may have them already.
func checkLostMarkup(ctx context.Context, folder *folder, file *importer.File) error {
	var lines []int
	for _, row := range file.Rows {
		if row.LostMarkup {
			lines = append(lines, row.Line)
		}
	}
	if len(lines) == 0 {
		return nil
	}
	problem := fmt.Sprintf("line %d: a task or a summary is over its limit, counting its <...> runs (%s in all)",
		slices.Min(lines), cli.Count(len(lines), "such row"))
	if !folder.removesMarkup(ctx) {
		return errors.New(problem)
	}
	fmt.Fprintf(os.Stderr, "trustlog: note: %s, so those runs are removed\n", problem)
	return nil
}

func importRows(ctx context.Context, conn *operator.Conn, file *importer.File) error {
	progress, erase := cli.Progress("importing")
	result, err := file.Run(ctx, conn, progress)
	erase()
	if err == nil {
		return printImport(ctx, conn, result)
	}
	if ctx.Err() == nil && result.Added == 0 {
		return err // there is nothing to resume
	}
	return fmt.Errorf("stopped after %d of %d rows; run the same command to resume: %w",
		result.Added+result.Present+result.Erased, len(file.Rows), err)
}

// addMappings reads the value of --map. That may be a list with commas, so that one
// environment variable can hold several mappings.
func addMappings(columns map[string]string, list string) error {
	mappings := strings.Split(list, ",")
	if strings.Count(list, "=") < len(mappings) {
		mappings = []string{list} // the comma is in a column's name
	}
	for _, mapping := range mappings {
		field, column, ok := strings.Cut(mapping, "=")
		if !ok {
			return errors.New("want FIELD=COLUMN")
		}
		columns[field] = column
	}
	return nil
}

// readTraces reads and checks a whole file, and tells the user what was assumed.
func readTraces(path string, options importer.Options) (*importer.File, error) {
	text, guessed, err := textfile.Read(path, importer.MaxFileSize)
	if err != nil {
		return nil, err
	}
	file, err := importer.Check(text, options)
	if err != nil {
		return nil, fmt.Errorf("%s:\n%w", path, err)
	}
	if guessed {
		file.Notes = append(file.Notes, "the file is not UTF-8, so it is read as Windows-1252")
	}
	for _, note := range file.Notes {
		fmt.Fprintln(os.Stderr, "trustlog: note:", note)
	}
	return file, nil
}

func printImport(ctx context.Context, conn *operator.Conn, result importer.Result) error {
	fmt.Printf("Imported %s for %s (%d new).\n", cli.Count(result.Added, "trace"), cli.Count(len(result.Agents), "agent"), result.NewAgents)
	if result.Present > 0 {
		fmt.Printf("Skipped %s imported before. If they are new work, give them a --label.\n", cli.Count(result.Present, "row"))
	}
	if result.Erased > 0 {
		fmt.Printf("Left out %s whose agent has been erased. If they are new work, give their agent another name, or name it by its id.\n", cli.Count(result.Erased, "row"))
	}
	if len(result.Agents) == 0 {
		return nil
	}
	table := cli.Table(os.Stdout)
	fmt.Fprintln(table, "\nAGENT\tID\tTRACES\tSCORE")
	for _, id := range result.Agents[:min(len(result.Agents), maxAgentsListed)] {
		a, err := operator.FindAgent.Do(ctx, conn, id.String())
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%v\t%d\t%.2f\n", a.Name, a.ID, a.Traces, a.Score)
	}
	if more := len(result.Agents) - maxAgentsListed; more > 0 {
		fmt.Fprintf(table, "and %d more\n", more)
	}
	return table.Flush()
}
