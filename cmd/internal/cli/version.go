package cli

import (
	"context"
	"flag"
	"fmt"
	"runtime"
	"runtime/debug"
)

// versionCommand is every program's. Go stamps the version, from a module's tag
// or a checkout's commit.
func (p Program) versionCommand() Command {
	return Command{Name: "version", Summary: "Print the version", Setup: func(*flag.FlagSet) Run {
		return func(context.Context, []string) error {
			version := "(devel)"
			if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
				version = info.Main.Version
			}
			_, err := fmt.Printf("%s %s, %s, %s/%s\n", p.Name, version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		}
	}}
}
