package history

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxOpSize is the most bytes that one line, or one operation, may take.
const MaxOpSize = 32 << 20

const readBuffer = 64 << 10

// plainText undoes gzip, UTF-16 and a byte-order mark.
func plainText(r io.Reader) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(r, readBuffer)
	if head, _ := in.Peek(2); bytes.Equal(head, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		in = bufio.NewReaderSize(unzipped, readBuffer)
	}
	utf16 := func(order unicode.Endianness) *bufio.Reader {
		return bufio.NewReaderSize(transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder()), readBuffer)
	}
	// A history starts with an ASCII character, so a zero byte gives UTF-16 away even without a mark.
	switch head, _ := in.Peek(3); {
	case len(head) < 2:
	case bytes.Equal(head, []byte{0xef, 0xbb, 0xbf}):
		_, _ = in.Discard(3)
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
		return utf16(unicode.LittleEndian), nil
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
		return utf16(unicode.BigEndian), nil
	}
	return in, nil
}

// source yields the text of one operation after another, as JSON.
type source interface {
	// next returns io.EOF at the end. last is set when the file ends right after text.
	next() (text []byte, line int, last bool, err error)
}

// lines is the source for JSON Lines.
type lines struct {
	in   *bufio.Reader
	long []byte
	line int
}

func (l *lines) next() (text []byte, line int, last bool, err error) {
	for {
		l.line++
		text, err = l.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			text, err = l.readLong(text)
		}
		// A gzip stream that is cut short ends like a plain file that is.
		last = errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !last {
			return nil, l.line, false, err
		}
		if text = bytes.TrimSpace(text); len(text) > 0 {
			return text, l.line, last, nil
		}
		if last {
			return nil, l.line, true, err
		}
	}
}

func (l *lines) readLong(text []byte) ([]byte, error) {
	l.long = append(l.long[:0], text...)
	for len(l.long) <= MaxOpSize {
		text, err := l.in.ReadSlice('\n')
		l.long = append(l.long, text...)
		if !errors.Is(err, bufio.ErrBufferFull) && len(l.long) <= MaxOpSize {
			return l.long, err
		}
	}
	return nil, fmt.Errorf("the line is longer than the limit of %d MiB", MaxOpSize>>20)
}
