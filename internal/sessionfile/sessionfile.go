// Package sessionfile owns the file that carries a session from one command to the next.
//
// The file holds a token. Commands that run at once each leave theirs, joined by commas, and the next
// command's token takes the place of all that it read. So no command's past is lost, and none has to
// wait for another, which could deadlock a shell pipeline.
package sessionfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/gofrs/flock"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/session"
)

// File is one command's use of a session file.
type File struct {
	path string
	// covered has the tokens that the command's session is known to include.
	covered []string
}

// Open returns the file's token, which is empty if there is no file yet. It fails now, before
// anything is written to the store, if the folder would not take the next token.
func Open(path string) (*File, client.Token, error) {
	f := &File{path: path}
	if real, err := filepath.EvalSymlinks(path); err == nil {
		f.path = real
	}
	var err error
	if f.covered, err = f.read(); err == nil {
		err = f.locked(func() error { return nil })
	}
	if err != nil {
		return nil, "", fmt.Errorf("session file %s: %w", path, err)
	}
	return f, client.Token(strings.Join(f.covered, ",")), nil
}

// Save records a token of the session that was resumed from Open's. A reader, or a crash, finds the
// old content or the new.
func (f *File) Save(token client.Token) error {
	ours := split(string(token))
	if slices.Equal(ours, f.covered) {
		return nil
	}
	if err := f.locked(func() error {
		tokens, err := f.read()
		if err != nil {
			return err
		}
		tokens = append(slices.DeleteFunc(tokens, func(t string) bool { return slices.Contains(f.covered, t) || slices.Contains(ours, t) }), ours...)
		if len(tokens) > access.MaxTokens {
			return fmt.Errorf("more than %d commands used it at once", access.MaxTokens)
		}
		return f.replace(strings.Join(tokens, ",") + "\n")
	}); err != nil {
		return fmt.Errorf("session file %s: %w", f.path, err)
	}
	f.covered = ours
	return nil
}

func split(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(", \t\r\n", r) })
}

var tokenText = regexp.MustCompile(`^[A-Za-z0-9_,-]*\s*$`)

func (f *File) read() ([]string, error) {
	info, err := os.Stat(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	other := errors.New("it is not a file with a session token: name a new file to start a session")
	if !info.Mode().IsRegular() || info.Size() > access.MaxTokens*session.MaxTokenSize {
		return nil, other
	}
	data, err := os.ReadFile(f.path)
	if err == nil && !tokenText.Match(data) {
		return nil, other
	}
	return split(string(data)), err
}

// locked uses a file of its own, since a lock would not outlive the rename of the one that it guards.
func (f *File) locked(do func() error) error {
	lock := flock.New(f.path + ".lock")
	if err := lock.Lock(); err != nil {
		return err
	}
	return errors.Join(do(), lock.Unlock())
}

func (f *File) replace(content string) error {
	file, err := os.CreateTemp(filepath.Dir(f.path), filepath.Base(f.path)+".*")
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}
