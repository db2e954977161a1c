package main

import (
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"
)

// progress keeps one line of a terminal up to date. Elsewhere it writes a line
// now and then, so that a log shows life without filling up.
type progress struct {
	terminal bool
	stop     chan struct{}
	drawing  sync.WaitGroup
	noted    sync.Once
}

func startProgress() *progress {
	return &progress{terminal: term.IsTerminal(int(os.Stderr.Fd())), stop: make(chan struct{})}
}

const clearLine = "\r\x1b[K"

func (p *progress) show(status func() string) {
	every, format := 30*time.Second, "%s\n"
	if p.terminal {
		every, format = 200*time.Millisecond, clearLine+"%s"
	}
	p.drawing.Go(func() {
		for {
			select {
			case <-time.After(every):
				fmt.Fprintf(os.Stderr, format, status())
			case <-p.stop:
				return
			}
		}
	})
}

// note writes a line that stays, the first time only.
func (p *progress) note(text string) {
	p.noted.Do(func() {
		p.clear()
		fmt.Fprintln(os.Stderr, text)
	})
}

func (p *progress) end() {
	close(p.stop)
	p.drawing.Wait()
	p.clear()
}

func (p *progress) clear() {
	if p.terminal {
		fmt.Fprint(os.Stderr, clearLine)
	}
}
