// Package cli is the warifu command.
package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Main runs the command that the process was started with, and returns its
// exit code.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the process at once.
	context.AfterFunc(ctx, stop)
	cmd, err := root().ExecuteContextC(ctx)
	return report(cmd, err)
}

func root() *cobra.Command {
	cobra.EnableCommandSorting = false
	cmd := group("warifu", "Private, accountable access decisions for identity federations")
	cmd.Long = `Warifu lets a service check a condition, such as age >= 20, without learning the
user's attributes and without the identity provider learning the condition's
constants. Every round is logged, and a user who is denied can have an arbiter
replay it.

New here? Run: warifu demo`
	cmd.Version = version()
	cmd.SilenceErrors, cmd.SilenceUsage = true, true
	section := func(title string, commands ...*cobra.Command) {
		cmd.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, c := range commands {
			c.GroupID = title
			cmd.AddCommand(c)
		}
	}
	section("Try it", demoCommand(), devCommand(), policyCommand())
	section("Decide and dispute", decideCommand(), disputeCommand(), statementCommand())
	section("Audit", historyCommand(), bundleCommand(), verifyCommand(), replayCommand())
	section("Run a role", ledgerCommand(), arbiterCommand(), spCommand(), idpCommand())
	section("Set up and operate", initCommand(), keysCommand(), partyCommand(), tokenCommand(), suspensionCommand(), doctorCommand())
	cmd.AddCommand(versionCommand())
	return cmd
}

// group makes a command that only holds others. Cobra would answer a mistyped
// one with help and exit code 0.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short,
		SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if like := cmd.SuggestionsFor(args[0]); len(like) > 0 {
				return usagef("unknown command %.64q; did you mean %s?", args[0], like[0])
			}
			return usagef("unknown command %.64q", args[0])
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(commands...)
	return cmd
}

// call is one run of a command.
type call struct {
	ctx  context.Context
	args []string
	*printer
}

// runs gives cmd its action. Whatever fails before the action is a mistake in
// usage, so the action's errors are marked as its own.
func runs(cmd *cobra.Command, action func(call) error) *cobra.Command {
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
		cmd.ValidArgsFunction = cobra.NoFileCompletions
	}
	cmd.Flags().SortFlags = false
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p := newPrinter(cmd)
		err := action(call{cmd.Context(), args, p})
		if err == nil {
			err = p.err
		}
		if err != nil {
			return actionError{err}
		}
		return nil
	}
	return cmd
}

// offer holds a flag to the given choices, and has the shell complete them.
func offer[T ~string](cmd *cobra.Command, name string, choices ...T) {
	flag, texts := cmd.Flags().Lookup(name), make([]string, len(choices))
	for n, choice := range choices {
		texts[n] = string(choice)
	}
	flag.Value = oneOf{flag.Value, texts, flag.DefValue}
	complete(cmd, name, texts)
}

func complete(cmd *cobra.Command, flag string, texts []string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(texts, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // no such flag
	}
}

type oneOf struct {
	pflag.Value
	choices []string
	// initial may be given too, so that a script can pass an empty variable.
	initial string
}

func (o oneOf) Set(text string) error {
	if text != o.initial && !slices.Contains(o.choices, text) {
		return errors.New("choose one of " + strings.Join(o.choices, ", "))
	}
	return o.Value.Set(text)
}

// require makes flags mandatory.
func require(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		if err := cmd.MarkFlagRequired(flag); err != nil {
			panic(err) // no such flag
		}
	}
}
