package node

import (
	"context"
	"fmt"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/storeformat"
	"github.com/trustlog/trustlog/log"
)

// formatName returns what the file "format" says of a folder in some format.
func formatName(format int) string { return fmt.Sprintf("trustlog data folder, format %d", format) }

// isComplete reports whether a folder names a format. It fails for one that is unknown.
func (n *Node) isComplete(dir string) (bool, error) {
	return durable.NewFolder(n.config.Disk, dir).HasFormat(formatName(storeformat.First), formatName(storeformat.Second))
}

// markFormat has a folder name the format of the node's store.
func (n *Node) markFormat(ctx context.Context, dir string) error {
	// A commit that raises the format must not come between the look and the write.
	n.marking.Lock()
	defer n.marking.Unlock()
	raised, err := n.store.Record(ctx, storeformat.Key)
	if err != nil {
		return fmt.Errorf("reading the log's format: %w", err)
	}
	if raised != nil || n.raised {
		return durable.NewFolder(n.config.Disk, dir).SetFormat(formatName(storeformat.Second))
	}
	return durable.NewFolder(n.config.Disk, dir).SetFormat(formatName(storeformat.First))
}

// raiseFormat has the node's folder name the second format, unless it is not yet
// complete: only the last step of a start may say that it is.
func (n *Node) raiseFormat() error {
	n.marking.Lock()
	defer n.marking.Unlock()
	n.raised = true
	complete, err := n.isComplete(n.config.Dir)
	if err != nil || !complete {
		return err
	}
	return durable.NewFolder(n.config.Disk, n.config.Dir).SetFormat(formatName(storeformat.Second))
}

// formattedStorage is storage that raises the folder's format before it stores a
// commit that needs it, so that no crash leaves such a commit in a folder that an
// older release would open. A database raises its own, in that commit.
type formattedStorage struct {
	log.Storage
	node *Node
}

// Update implements [log.Storage].
func (s formattedStorage) Update(ctx context.Context, keys []string, stage log.Stage) error {
	return s.Storage.Update(ctx, keys, func(last log.Tree, holders map[string]*log.Holder) (*log.Commit, error) {
		commit, err := stage(last, holders)
		if err != nil {
			return nil, err
		}
		if !storeformat.Raises(commit) {
			return commit, nil
		}
		if err := s.node.raiseFormat(); err != nil {
			return nil, fmt.Errorf("%w: raising the folder's format: %w", log.ErrNotStored, err)
		}
		return commit, nil
	})
}
