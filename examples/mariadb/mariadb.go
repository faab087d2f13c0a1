// Package mariadb tests XA on three MariaDB servers, as Debian packages them.
package mariadb

import (
	"errors"
	"os"
	"slices"

	"github.com/splitvote/splitvote"
	"github.com/splitvote/splitvote/examples/twophase"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
)

// ErrNotInstalled says what to install.
var ErrNotInstalled = errors.New("MariaDB is not installed: apt-get install mariadb-server-core")

const program = "/usr/sbin/mariadbd"

// System describes the three servers and their coordinator.
func System(opts twophase.Options) (splitvote.System, error) {
	if _, err := os.Stat(program); err != nil {
		return splitvote.System{}, ErrNotInstalled
	}
	common := func(h splitvote.Host) []string {
		return []string{"--no-defaults", "--datadir=" + h.DataDir, "--innodb-buffer-pool-size=32M", "--innodb-log-file-size=8M", "--innodb-use-native-aio=0"}
	}
	server := splitvote.Server{
		Program: program, User: "nobody", Files: []string{"/usr/share/mysql/english"},
		Setup: func(h splitvote.Host) []splitvote.Command {
			return []splitvote.Command{{
				Args:  slices.Concat([]string{program}, common(h), []string{"--bootstrap"}),
				Stdin: "CREATE DATABASE splitvote;\nUSE splitvote;\n" + sqlrm.MariaDB.Schema(),
			}}
		},
		Args: func(h splitvote.Host) []string {
			// It listens only on the run's own network, or on loopback.
			args := append(common(h), "--bind-address="+h.IP(), "--port="+h.Port(splitvote.Main), "--socket=", "--skip-grant-tables", "--skip-name-resolve",
				// A coordinator that is cut off must keep neither its locks nor its prepared branches.
				"--innodb-lock-wait-timeout=1", "--wait-timeout=3", "--log-warnings=1", "--innodb-stats-persistent=0")
			for _, setting := range opts.Settings {
				args = append(args, "--"+setting)
			}
			return args
		},
	}
	return twophase.System("MariaDB XA", sqlrm.MariaDB, server, opts), nil
}
