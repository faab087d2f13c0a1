package disk

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// capabilities spares each write a request for the file's security attribute.
const capabilities = fuse.CAP_HANDLE_KILLPRIV_V2

func punchHole(file *os.File, s span) error {
	if unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, s.From, s.To-s.From) == nil {
		return nil
	}
	return writeZeros(file, s)
}
