//go:build !unix

package dev

import (
	"errors"
	"os"
	"os/exec"
)

var errNeedsUnix = errors.New("causeway dev needs Linux or macOS: on Windows, run it under WSL")

func runBound(*exec.Cmd, func()) error { return errNeedsUnix }

func terminate(*os.Process) error { return errNeedsUnix }

func reservePorts(int) (ports []int, release func(), err error) { return nil, nil, errNeedsUnix }
