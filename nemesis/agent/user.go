package agent

import (
	"fmt"
	"os"
	"os/user"
	"strconv"
	"strings"
	"syscall"
)

// account is whom the server runs as.
type account struct {
	*syscall.Credential // nil is the agent's own
	home                string
}

// accountOf reads a name or a uid, and perhaps ":" and a group, as Docker does. It
// returns the zero value where there is no one to change to, or no right to change.
func accountOf(spec string) (a account, err error) {
	if spec == "" || os.Geteuid() != 0 {
		return a, nil
	}
	name, group, _ := strings.Cut(spec, ":")
	known, err := user.Lookup(name)
	if err != nil {
		known, err = user.LookupId(name)
	}
	var further []string
	if err != nil {
		known = &user.User{Uid: name, Gid: "0", HomeDir: "/"}
	} else if group == "" {
		further, _ = known.GroupIds() // an image may have no /etc/group
	}
	if named, err := user.LookupGroup(group); err == nil {
		known.Gid = named.Gid
	} else if group != "" {
		known.Gid = group
	}
	var ids []uint32
	for _, text := range append([]string{known.Uid, known.Gid}, further...) {
		id, err := strconv.ParseUint(text, 10, 32)
		if err != nil {
			return a, fmt.Errorf("the host has no user %q", spec)
		}
		ids = append(ids, uint32(id))
	}
	return account{&syscall.Credential{Uid: ids[0], Gid: ids[1], Groups: ids[2:]}, known.HomeDir}, nil
}

// give makes a file the account's.
func (a account) give(path string) error {
	if a.Credential == nil {
		return nil
	}
	return os.Lchown(path, int(a.Uid), int(a.Gid))
}
