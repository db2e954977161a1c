package approvals

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Subject names an approval, and the revision of it that the actor saw.
type Subject struct {
	ID       string
	Revision int
}

// BulkResult is what [Service.Act] returned for one subject.
type BulkResult struct {
	Approval *Approval
	Err      error
}

// ActOnAll does one action to many approvals. Each succeeds or fails alone,
// and the results are in the order of subjects.
func (s *Service) ActOnAll(ctx context.Context, actor Actor, subjects []Subject, action Action) ([]BulkResult, error) {
	if len(subjects) == 0 {
		return nil, invalid("Name at least one request.")
	}
	if err := checkCount("ids in one call", len(subjects), MaxBulk); err != nil {
		return nil, err
	}
	// An id that is listed twice is taken in order, so the first one acts.
	places := map[string][]int{}
	for i, subject := range subjects {
		places[subject.ID] = append(places[subject.ID], i)
	}
	results := make([]BulkResult, len(subjects))
	var group errgroup.Group
	group.SetLimit(16)
	for id, indexes := range places {
		group.Go(func() error {
			one := action
			for _, i := range indexes {
				one.Revision = subjects[i].Revision
				results[i].Approval, results[i].Err = s.Act(ctx, actor, id, one)
			}
			return nil
		})
	}
	return results, group.Wait()
}
